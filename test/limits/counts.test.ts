import { expect, test } from 'vitest'
import { DEFAULT_LIMITS, KiB, MiB } from '../../src/base/limits.ts'
import { Codec } from '../../src/codec/index.ts'
import { Channel, EntryType } from '../../src/delivery/index.ts'
import { createRogue, EVERY_RIGHT } from '../fuzz/rogue.ts'
import { startTarget } from '../fuzz/target.ts'
import { encode } from '../fuzz/wire.ts'
import { fails, proxyTo, spawn } from '../support/peers.ts'
import { noise, range, until } from '../support/until.ts'

const { maxCalls, maxOffers } = DEFAULT_LIMITS

test('calls in flight: 10,000 run, and one more is refused at both ends', async () => {
  const { tcp, carriesOn } = await startTarget()
  const caller = await spawn({ timeoutMs: 60_000 })
  await caller.connect(tcp)
  const abort = new AbortController()
  const hanging = Promise.allSettled(range(maxCalls).map(() => caller.call('hang', 0, { signal: abort.signal })))
  await fails(caller.call('echo'), 'OVERLOADED', /maxCalls/)
  await expect.poll(carriesOn).toMatchObject({ runs: maxCalls })
  abort.abort()
  await hanging
  expect(await caller.call('echo', 1)).toBe(1)

  const link = await (await createRogue()).join(tcp)
  for (const first of range(21).map((i) => i * 500)) {
    const ids = range(Math.min(500, maxCalls + 1 - first)).map((i) => first + i)
    await link.packet(ids.map((id) => ({ type: EntryType.Call, name: 'hang', id, payload: encode(0) })), { channel: Channel.Requests })
  }
  const { id, payload } = await until(() => link.entries[0])
  expect([id, new Codec().decode(payload).code]).toEqual([maxCalls, 'OVERLOADED'])
  expect((await carriesOn()).runs).toBe(2 * maxCalls + 1)
})

test('subscriptions: 10,000 work, and one more is refused at both ends', async () => {
  const { tcp, witness, carriesOn, admitsNewcomer } = await startTarget()
  const subscriber = await spawn({ connect: tcp })
  const all = range(maxOffers).map((i) => subscriber.subscribe(`topic.${i}`))
  await fails(() => subscriber.subscribe('more'), 'OVERLOADED', /maxOffers/)
  await subscriber.waitFor('witness')
  await all.at(-1).ready
  witness.publish(`topic.${maxOffers - 1}`, 'last')
  expect((await all.at(-1)[Symbol.asyncIterator]().next()).value.data).toBe('last')

  const guest = await createRogue({ invite: witness.invite(EVERY_RIGHT) })
  const link = await guest.join(tcp, { changes: range(maxOffers).map((i) => ['subscription', `topic.${i}`, true]) })
  expect(await link.survives()).toBe(true)
  await admitsNewcomer()
  await link.record({ changes: [['subscription', 'more', true]] })
  expect([await link.survives(), link.goodbye[0]]).toEqual([false, 'OVERLOADED'])
  await carriesOn()
})

test('a peer refuses offers that would make its own record too large to send', async () => {
  const { tcp, witness, carriesOn } = await startTarget()
  const guest = await spawn({ invite: witness.invite(EVERY_RIGHT) })
  await fails(() => range(maxOffers).forEach((i) => guest.subscribe(`${i}`.padEnd(500, 'x'))), 'OVERLOADED', /in all/)
  await guest.connect(tcp)
  expect(await guest.call('echo', 1)).toBe(1)
  await carriesOn()
})

test('queues: requests wait up to maxQueueBytes, later ones are refused, and those that waited all run', async () => {
  const { tcp, carriesOn } = await startTarget()
  const proxy = await proxyTo(tcp)
  const caller = await spawn({ limits: { maxQueueBytes: 4 * MiB }, timeoutMs: 60_000 })
  await caller.connect(proxy.address)
  proxy.hold()
  const waiting = range(4).map(() => caller.call('ignore', noise(MiB)))
  await fails(caller.call('ignore', noise(MiB)), 'OVERLOADED', /maxQueueBytes/)
  proxy.release()
  await Promise.all(waiting)
  expect((await carriesOn()).runs).toBe(4)
})

test('queues: a forwarder holds at most maxQueueBytes for a neighbour that has stopped reading', async () => {
  const { tcp, carriesOn } = await startTarget({ limits: { maxQueueBytes: 4 * MiB }, deadAfterMs: 60_000 })
  const stalled = await (await createRogue()).join(tcp)
  const flooder = await (await createRogue()).join(tcp)
  const before = await carriesOn(true)
  stalled.confirms = false
  const entries = [{ type: EntryType.Topic, name: 'flood', payload: encode(noise(512 * KiB)) }]
  for (let i = 0; i < 60; i++) await flooder.packet(entries, { to: [stalled.boot] })
  expect([await flooder.survives(), await stalled.survives()]).toEqual([true, true])
  expect((await carriesOn(true)).heldMiB - before.heldMiB).toBeLessThan(10)
})
