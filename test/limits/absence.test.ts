import { expect, test } from 'vitest'
import { Channel, EntryType } from '../../src/delivery/index.ts'
import { createRogue } from '../fuzz/rogue.ts'
import { encode } from '../fuzz/wire.ts'
import { memory, meshed, proxyTo, spawn, TCP } from '../support/peers.ts'
import { failure, record, sleep, until } from '../support/until.ts'

/** Absent peers are given up once a second, and nothing shows it. A peer's timer is due before this one, however busy the computer. */
const nextSweep = () => sleep(1100)

test('a message that is dropped after replayMs is reported when its receiver returns', async () => {
  const network = memory()
  const sender = await network.spawn({ name: 'sender', limits: { replayMs: 1 } })
  const receiver = await network.spawn({ name: 'receiver', connect: sender.addresses })
  const [errors, messages] = [record(receiver, 'error'), record(receiver, 'message')]
  await meshed(sender, receiver)
  network.hold(sender, receiver)
  sender.broadcast('lost')
  network.cut(sender, receiver)
  await until(() => sender.status === 'offline')
  await nextSweep()
  network.heal()
  await expect.poll(() => errors.map(({ message }) => message)).toEqual([expect.stringMatching(/^Lost an unknown number of messages/)])
  expect(messages).toEqual([])
})

test('the word of that loss comes ahead of a direct message that waited for the return', async () => {
  const network = memory()
  const sender = await network.spawn({ name: 'sender', limits: { replayMs: 1 } })
  const receiver = await network.spawn({ name: 'receiver', connect: sender.addresses })
  const heard = []
  receiver.on('error', ({ code }) => heard.push(code))
  receiver.on('message', ({ data }) => heard.push(data))
  await meshed(sender, receiver)
  network.hold(sender, receiver)
  sender.broadcast('lost')
  network.cut(sender, receiver)
  await until(() => sender.status === 'offline')
  const sent = sender.send('receiver', 'waited', { timeoutMs: 30_000 })
  await nextSweep()
  network.heal()
  await sent
  await expect.poll(() => heard).toEqual([expect.stringMatching(/^[A-Z_]+$/), 'waited'])
})

test('an owner that was given up and returns never shows an older value than before', async () => {
  const watcher = await spawn({ listen: TCP, limits: { replayMs: 1 } })
  const seen = []
  watcher.vars.watch('speed', (value) => seen.push(value))
  const variable = ['variable', 'speed', true]
  const owner = await (await createRogue()).join(watcher.addresses[0], { changes: [variable] })
  const set = (id) => owner.packet([{ type: EntryType.Value, name: 'speed', id, payload: encode(id) }], { channel: Channel.Variables })
  await set(23)
  await until(() => seen.length > 0)
  await owner.record({ changes: [owner.linkOffer.with(2, false)] })
  await until(() => watcher.status === 'offline')
  await nextSweep()
  await owner.record({ profile: owner.profile, changes: [variable, owner.linkOffer] })
  await until(() => watcher.status === 'online')
  for (const id of [21, 29]) await set(id)
  await expect.poll(() => [...new Set(seen)]).toEqual([23, 29])
})

test('a run whose values came while an older run passed for the live one is asked for them again', async () => {
  const watcher = await spawn({ listen: TCP })
  watcher.vars.watch('speed', () => {})
  const rogue = await createRogue()
  const [owner, shadow] = [await rogue.join(watcher.addresses[0]), await rogue.join(watcher.addresses[0])]
  await owner.packet([{ type: EntryType.Value, name: 'speed', id: 1, payload: encode(50) }], { channel: Channel.Variables })
  await owner.survives()
  shadow.close()
  await expect.poll(() => owner.entries.map(({ name }) => name)).toContain('pinet.resend')
})

test('a subscriber that was given up hears of it before it gets anything newer', async () => {
  const publisher = await spawn({ listen: TCP, limits: { replayMs: 1 } })
  const subscription = ['subscription', 'news', true]
  const link = await (await createRogue()).join(publisher.addresses[0], { changes: [subscription] })
  await link.record({ changes: [link.linkOffer.with(2, false)] })
  await until(() => publisher.status === 'offline')
  publisher.publish('news', 'lost')
  await nextSweep()
  await link.record({ profile: link.profile, changes: [subscription] })
  await link.survives()
  publisher.publish('news', 'newer')
  await link.record({ changes: [link.linkOffer] })
  const news = await until(() => link.entries.some(({ type }) => type === EntryType.Gap) && link.entries)
  expect(news.find(({ type }) => type === EntryType.Gap || type === EntryType.Topic).type).toBe(EntryType.Gap)
})

test('a callee that never noticed a break is told which of its requests are over', async () => {
  const peer = await spawn({ listen: TCP })
  const link = await (await createRogue()).join(peer.addresses[0])
  await failure(peer.call('work', 0, { to: link.profile.name, timeoutMs: 200 }))
  const { id } = await until(() => link.entries.find(({ name }) => name === 'work'))
  for (const present of [false, true]) {
    await link.record({ changes: [link.linkOffer.with(2, present)] })
    await until(() => peer.status === (present ? 'online' : 'offline'))
  }
  await expect.poll(() => link.entries.some(({ type, stamp }) => type === EntryType.Cancel && stamp > id)).toBe(true)

  const signals = []
  peer.handle('hang', (_, { signal }) => new Promise(() => signals.push(signal)))
  const calls = [1, 2, 3].map((own) => ({ type: EntryType.Call, name: 'hang', id: own, payload: encode(0) }))
  await link.packet([...calls, { type: EntryType.Cancel, stamp: 3 }], { channel: Channel.Requests })
  await link.survives()
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true, false])
})

test('a broadcast that waits for the first dials is kept for a peer that leaves meanwhile', async () => {
  const [receiver, unanswering] = await Promise.all([spawn({ listen: TCP }), spawn({ listen: TCP })])
  const [good, held] = await Promise.all([receiver, unanswering].map(({ addresses }) => proxyTo(addresses[0])))
  const messages = record(receiver, 'message')
  const later = unanswering.messages().next()
  held.hold()
  const sender = await spawn({ connect: [good.address, held.address] })
  const stopListening = sender.on('join', () => {
    stopListening()
    sender.broadcast('early')
    good.hold()
    good.reset()
  })
  await until(() => good.accepted > 1)
  held.release()
  await sender.waitFor(unanswering.id)
  sender.broadcast('later')
  await later
  good.release()
  await expect.poll(() => messages.map(({ data }) => data)).toEqual(['early'])
})
