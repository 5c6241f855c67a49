import { expect } from 'vitest'
import { announced, fails, graph, memory, proxyTo, spawn, TCP } from '../support/peers.ts'
import { range, sleep, until } from '../support/until.ts'
import { rowsOf } from './rows.ts'

/** What people who come from MQTT do. The gateway is in test/mqtt. */

const rows = rowsOf('MQTT')
const PAIR = [[0, 1]]

/** What a subscription gets, with each gap as a negative count. */
async function listen(peer, pattern) {
  const heard = []
  await peer.subscribe(pattern, (data) => heard.push(data), { onGap: (count) => heard.push(-count) }).ready
  return heard
}

rows('The broker', 'The client id', 'Publish to', '$SYS')('a typed value crosses a chain of named peers', async () => {
  const [first, , last] = await graph(memory(), 3, [[0, 1], [1, 2]])
  const heard = await listen(last, 'motor.temp')
  const value = { at: new Date(0), raw: Uint8Array.of(1) }
  await first.publish('motor.temp', value)
  await expect.poll(() => heard).toEqual([value])
  expect([first.topology().map(({ name }) => name), first.stats().messagesSent]).toEqual([['p0', 'p1', 'p2'], 1])
})

rows('The wildcards', 'noLocal')('* is one level and ** is one or more, and a publisher can skip its own', async () => {
  const peer = await memory().spawn()
  const [one, rest, others] = [await listen(peer, 'motor.*'), await listen(peer, 'motor.**'), []]
  peer.subscribe('**', (data, { from }) => from.id !== peer.id && others.push(data))
  for (const topic of ['motor', 'motor.left.temp', 'motor.rpm']) await peer.publish(topic, topic)
  await expect.poll(() => [one, rest, others]).toEqual([['motor.rpm'], ['motor.left.temp', 'motor.rpm'], []])
})

rows('A retained message', 'A retained message outlives')('a variable comes late and goes stale, and a map stays', async () => {
  const network = memory()
  const [owner, late] = await graph(network, 2, PAIR)
  const notes = late.sharedMap('notes')
  owner.vars.define('speed', 88)
  await owner.publish('lap', 1)
  await owner.sharedMap('notes').set('driver', 'left seat')
  const [laps, seen] = [await listen(late, 'lap'), []]
  late.vars.watch('speed', (value, { stale }) => seen.push([value, stale]))
  await until(() => seen.length > 0 && notes.size > 0)
  await network.kill(owner)
  await expect.poll(() => seen).toEqual([[88, false], [88, true]])
  expect([laps, notes.get('driver')]).toEqual([[], 'left seat'])
})

rows('QoS', 'A persistent session')('an outage is replayed once and in order, and what did not fit is counted', async () => {
  const network = memory()
  const [publisher, subscriber] = await graph(network, 2, PAIR, { limits: { replayBytes: 100_000 } })
  const [small, large] = [await listen(subscriber, 'small'), await listen(subscriber, 'large')]
  const inOutage = async (topic, values) => {
    network.cut(publisher, subscriber)
    await until(() => publisher.status === 'offline')
    for (const value of values) await publisher.publish(topic, value)
    network.heal()
  }
  await inOutage('small', [1, 2, 3])
  await expect.poll(() => small).toEqual([1, 2, 3])
  await inOutage('large', range(30).map(() => new Uint8Array(10_000)))
  await expect.poll(() => large.reduce((sum, item) => sum + (item < 0 ? -item : 1), 0)).toBe(30)
  expect(large[0]).toBeLessThan(0)
  await network.kill(subscriber)
  await publisher.publish('small', 4)
  const afresh = await listen(await network.spawn({ name: 'p1', connect: publisher.addresses }), 'small')
  await until(() => publisher.topology().some(({ id, subscriptions }) => id !== subscriber.id && subscriptions.includes('small')))
  await publisher.publish('small', 5)
  await expect.poll(() => afresh).toEqual([5])
})

rows('The last will', 'Keep-alive')('a peer that falls silent is lost, and one that says goodbye has stopped', async () => {
  const network = memory()
  const [watcher, polite] = await graph(network, 2, PAIR)
  const [impatient, silent] = [await network.spawn({ deadAfterMs: 500 }), await network.spawn({ name: 'silent' })]
  const left = []
  for (const peer of [watcher, impatient]) peer.on('leave', ({ name }, reason) => left.push(`${name} ${reason}`))
  await polite.stop()
  await until(() => left.length > 0)
  await impatient.connect(silent.addresses[0])
  network.hold(impatient, silent)
  await expect.poll(() => left.slice(0, 2)).toEqual(['p1 stopped', 'silent lost'])
})

rows('A command topic')('a call and a write each tell whether they worked', async () => {
  const [pit, car] = await graph(memory(), 2, PAIR)
  car.handle('lights.set', (on) => ({ lit: on }))
  const limit = car.vars.define('limit', 100, { writable: true, onSet: (value) => value < 0 && Promise.reject(new Error('negative')) })
  await pit.vars.set('limit', 60)
  await fails(pit.vars.set('limit', -1), 'REMOTE', /negative/)
  expect([await pit.call('lights.set', true), limit.value]).toEqual([{ lit: true }, 60])
})

rows('A shared subscription')('spread calls are shared among the workers, and each runs once', async () => {
  const [caller, ...workers] = await graph(memory(), 3, [[0, 1], [0, 2]])
  for (const worker of workers) worker.handle('job', () => worker.name)
  await Promise.all(workers.map(announced))
  const names = await Promise.all(range(10).map(() => caller.call('job', null, { spread: true })))
  expect(new Set(names)).toEqual(new Set(['p1', 'p2']))
})

rows('Message expiry')('a message that has grown too old is a gap', async () => {
  const network = memory()
  const [publisher, subscriber] = await graph(network, 2, PAIR)
  const heard = await listen(subscriber, 'gps')
  network.cut(publisher, subscriber)
  await until(() => publisher.status === 'offline')
  await publisher.publish('gps', 1, { maxAgeMs: 10 })
  await publisher.publish('gps', 2)
  await sleep(20)
  network.heal()
  await expect.poll(() => heard).toEqual([-1, 2])
})

rows('Users and', 'TLS')('a guest has only its rights, another secret has none, and the wire shows nothing', async () => {
  const member = await spawn({ listen: TCP })
  const [proxy, wire] = [await proxyTo(member.addresses[0]), []]
  proxy.tap = (chunk) => wire.push(chunk)
  const guest = await spawn({ invite: member.invite({ subscribe: ['news'] }) })
  await guest.connect(proxy.address)
  const heard = await listen(guest, 'news')
  await member.publish('news', 'box this lap')
  await expect.poll(() => heard).toEqual(['box this lap'])
  await fails(() => guest.publish('news', 1), 'DENIED')
  await fails((await spawn({ secret: 'another secret altogether' })).connect(member.addresses[0]), 'BAD_SECRET')
  expect(Buffer.concat(wire).includes('box this lap')).toBe(false)
})
