import { expect, onTestFinished, test } from 'vitest'
import { fails, meshed, spawn, TCP, withDefaults } from '../support/peers.ts'
import { importRelease } from '../support/release.ts'
import { record } from '../support/until.ts'

/** A released peer cannot decode these. Each must cost it that one message, reported, and never its link. */
const NEWER = [Float32Array.of(1), { deep: [new Map([[1, new RangeError('hot')]])] }]

async function mixed(limits = {}) {
  const { createPeer } = await importRelease()
  const now: any = await spawn({ name: 'now', listen: TCP })
  const old = await createPeer(withDefaults({ name: 'old', connect: now.addresses, limits }))
  onTestFinished(() => old.stop())
  await meshed(now, old)
  const unlinks = [record(old, 'unlink'), record(now, 'unlink')]
  const keptItsLink = async () => {
    await Promise.all([old.ping('now'), now.ping('old')])
    expect(unlinks).toEqual([[], []])
  }
  return { now, old, errors: record(old, 'error'), keptItsLink }
}

test.for([{}, { maxDepth: 1000 }])('topics, messages and variables, with the limits %o', async (limits) => {
  const { now, old, errors, keptItsLink } = await mixed(limits)
  const other = await spawn({ name: 'other', connect: now.addresses })
  await meshed(now, old, other)
  const [topics, values, all] = [[], [], []]
  const messages = record(old, 'message')
  await old.subscribe('t', (data) => topics.push(data), { onGap: (count) => topics.push(`lost ${count}`) }).ready
  await other.subscribe('t', (data) => all.push(data)).ready
  await old.vars.watch('v', (value) => values.push(value)).ready
  for (const value of [1, ...NEWER, 2]) {
    now.publish('t', value)
    now.broadcast(value)
    now.send('old', value)
  }
  await expect.poll(() => topics).toEqual([1, 'lost 1', 'lost 1', 2])
  await expect.poll(() => all).toEqual([1, ...NEWER, 2])
  await expect.poll(() => messages.map(({ data }) => data).sort()).toEqual([1, 1, 2, 2])
  expect(old.stats().messagesLost).toBeGreaterThanOrEqual(4)

  const variable = now.vars.define('v', NEWER[0])
  await expect.poll(() => errors.some(({ message }) => message.startsWith('Skipped a value of "v"'))).toBe(true)
  await fails(old.vars.get('v'), 'TOO_LARGE')
  variable.set(3)
  await expect.poll(() => values).toEqual([3])
  await keptItsLink()
})

test('calls, replies and stream items fail alone, and a thrown value keeps its message', async () => {
  const { now, old, keptItsLink } = await mixed()
  for (const value of NEWER) {
    await fails(now.call('pinet.echo', value, { to: 'old' }), 'TOO_LARGE')
    const remove = now.serve({
      give: () => value,
      async* items() { yield* [1, value] },
      fail: () => Promise.reject(Object.assign(new TypeError('no', { cause: value }), { code: 7 }))
    })
    await fails(old.call('give', null, { to: 'now' }), 'TOO_LARGE')
    const items = old.stream('items', null, { to: 'now' })
    await fails(items.next().then(() => items.next()), 'TOO_LARGE')
    expect((await fails(old.call('fail', null, { to: 'now' }), 'REMOTE')).cause)
      .toMatchObject({ name: 'TypeError', message: 'no', code: 7 })
    remove()
  }
  old.handle('fail', () => Promise.reject(new RangeError('old')))
  expect((await fails(now.call('fail', null, { to: 'old' }), 'REMOTE')).cause).toBeInstanceOf(RangeError)
  await keptItsLink()
})

test('in a shared map and the DHT only that key fails', async () => {
  const { now, old, keptItsLink } = await mixed()
  const [ours, theirs] = [now.sharedMap('m'), old.sharedMap('m')]
  await ours.set('frame', NEWER[0])
  await ours.set('plain', 1)
  await expect.poll(() => theirs.get('plain')).toBe(1)
  await fails(() => theirs.get('frame'), 'TOO_LARGE')

  await now.dht.join()
  await now.dht.set('frame', NEWER[0])
  await now.dht.set('plain', 1)
  await old.dht.join()
  expect([await now.dht.get('frame'), await old.dht.get('plain')]).toEqual([NEWER[0], 1])
  await fails(old.dht.get('frame'), 'TOO_LARGE')
  await keptItsLink()
})
