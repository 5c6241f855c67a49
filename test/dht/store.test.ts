import { expect, test } from 'vitest'
import { graph, memory, spawn, TCP } from '../support/peers.ts'
import { failure, noise, range, until } from '../support/until.ts'
import { collect, line, names, numbered, PATIENT, repaired, ring, star } from './rings.ts'

test.each([1, 2, 3, 6])('a ring of %i in a line is a dictionary, for a client too', async (count) => {
  const { network, peers } = await ring(count, line(count))
  const { dht } = await network.spawn({ connect: peers[0].addresses })
  const other = peers.at(-1).dht
  const bytes = new TextEncoder().encode('a')
  const pairs: any[] = [
    ['a', { when: new Date(5), big: 7n, set: new Set([1]) }],
    [bytes, null],
    ['', undefined],
    ['速度', '一百'],
    ['__proto__', Uint8Array.of(1)],
    ['\ud800', NaN]
  ]
  for (const [key, value] of pairs) await dht.set(key, value)
  for (const [key, value] of pairs) expect([await other.get(key), await other.has(key)]).toEqual([value, true])
  const entries = await collect(dht.entries())
  expect(entries).toHaveLength(pairs.length)
  expect(entries).toEqual(expect.arrayContaining(pairs))
  expect(await collect(dht.keys())).toEqual(entries.map(([key]) => key))
  expect(await collect(dht.values())).toEqual(entries.map(([, value]) => value))

  expect([await dht.get('missing'), await dht.has('missing'), await dht.pop('missing')]).toEqual([undefined, false, undefined])
  expect([await dht.delete('a'), await other.delete('a'), await other.has('a')]).toEqual([true, false, false])
  expect([await other.pop('速度'), await dht.get('速度')]).toEqual(['一百', undefined])
  await dht.setMany({ x: 1, y: 2 })
  await dht.setMany([['x', 3], ['x', 4]])
  expect([await other.get('x'), await other.get('y')]).toEqual([4, 2])
  await repaired(peers, 6)
})

test('concurrent merges lose no field, and of concurrent pops one gets the value, straight after all join', async () => {
  const peers = await graph(memory(), 6, star(6), PATIENT)
  await Promise.all(peers.map(({ dht }) => dht.join()))
  await Promise.all(range(50).map((i) => peers[i % 6].dht.merge('car', { [`f${i}`]: i })))
  expect(await peers[0].dht.get('car')).toEqual(Object.fromEntries(numbered(50, 'f')))
  for (const round of range(10)) {
    await peers[1].dht.set(`job${round}`, round)
    const popped = await Promise.all(range(12).map((i) => peers[i % 6].dht.pop(`job${round}`)))
    expect(popped.filter((value) => value !== undefined)).toEqual([round])
  }
})

test('16 members hold 10,000 keys evenly, five times each, and list each once', async () => {
  const { peers } = await ring(16, star(16))
  const data = numbered(10_000)
  await peers[3].dht.setMany(data)
  await repaired(peers, data.size)
  expect(Math.max(...peers.map(({ dht }) => dht.ring().stored))).toBeLessThan(1.1 * 5 * data.size / 16)
  const entries = await collect(peers[9].dht.entries())
  expect([entries.length, new Map(entries)]).toEqual([data.size, data])
})

test('a lookup names the owner, the path and five distinct replicas', async () => {
  const { network, peers } = await ring(8, star(8))
  const client = await network.spawn({ connect: peers[2].addresses })
  for (const key of numbered(20).keys()) {
    const { position, owner, path, replicas } = await client.dht.lookup(key)
    const { members } = client.dht.ring()
    const index = Math.max(0, members.findIndex((member) => member.position >= position))
    expect(replicas).toEqual([...members, ...members].slice(index, index + 5))
    expect([path[0].name, path.at(-1), owner]).toEqual(['p2', members[index], members[index]])
  }
  expect(client.dht.ring()).toMatchObject({ self: undefined, successor: undefined, fingers: [], stored: 0 })
  const { successor, successors, fingers } = peers[0].dht.ring()
  expect(fingers[0]).toEqual(successor)
  expect(fingers.length).toBeLessThan(successors.length)
  expect(names(successors)).toEqual(expect.arrayContaining(names(fingers)))
})

test('a repeated request goes straight to the owner', async () => {
  const { network, peers } = await ring(6, star(6))
  const client = await network.spawn({ connect: peers[0].addresses })
  await client.dht.set('key', 1)
  const before = client.stats().requestsMade
  for (const i of range(20)) await client.dht.set('key', i)
  expect(client.stats().requestsMade - before).toBe(20)
})

test('watchers hear sets, merges and deletes, from members that join later too', async () => {
  const { network, peers } = await ring(2)
  const client = await network.spawn({ connect: peers[0].addresses })
  const heard = []
  const watch = client.dht.watch((event) => heard.push(event))
  const pulled = peers[1].dht.watch()
  await Promise.all([watch.ready, pulled.ready])
  await peers[0].dht.set('k', { a: 1 })
  await peers[1].dht.merge('k', { b: 2 })
  await client.dht.pop('k')
  await until(() => heard.length === 3)
  expect(heard).toEqual([
    { type: 'set', key: 'k', value: { a: 1 } },
    { type: 'set', key: 'k', value: { a: 1, b: 2 } },
    { type: 'delete', key: 'k', value: undefined }
  ])
  expect((await pulled[Symbol.asyncIterator]().next()).value).toEqual(heard[0])

  const late = await network.spawn({ connect: peers[0].addresses })
  await late.dht.join()
  await peers[0].dht.setMany(numbered(100))
  await until(() => heard.length === 103)
  watch.unsubscribe()
  await client.dht.set('after', 1)
  expect(heard).toHaveLength(103)
})

test('a watcher that stalls is told how many events it lost', async () => {
  const { network, peers: [member] } = await ring(1, [], { limits: { replayBytes: 50_000 } })
  const client = await network.spawn({ connect: member.addresses })
  const counts = { heard: 0, lost: 0 }
  await client.dht.watch(() => counts.heard++, { onGap: (count) => (counts.lost += count) }).ready
  network.hold(member, client)
  for (const i of range(400)) await member.dht.set('key', noise(1000, i))
  network.heal()
  await until(() => counts.heard + counts.lost === 400)
  expect(counts.lost).toBeGreaterThan(0)
})

test('values of the largest size are written, read, listed and handed over', async () => {
  const first = await spawn({ listen: TCP, timeoutMs: 50_000 })
  const second = await spawn({ connect: first.addresses, timeoutMs: 50_000 })
  const value = new Uint8Array(16 * 2 ** 20).fill(7)
  await first.dht.join()
  await second.dht.set('big', value)
  await second.dht.join()
  await first.dht.leave()
  expect(Buffer.compare(await first.dht.get('big'), value)).toBe(0)
  expect(await failure(first.dht.set('big', new Uint8Array(value.length + 1)))).toMatchObject({ code: 'TOO_LARGE' })
})

test('pages fit through peers with a small message limit', async () => {
  const { network, peers } = await ring(2, line(2), { limits: { maxMessageBytes: 20_000 } })
  const data = new Map(range(60).map((i) => [`key${i}`, noise(20_000, i)]))
  await peers[0].dht.setMany(data)
  const late = await network.spawn({ connect: peers[0].addresses })
  await late.dht.join()
  await repaired([...peers, late], data.size)
  const entries = await collect(late.dht.entries())
  expect(entries.filter(([key, value]) => Buffer.compare(value, data.get(key)) === 0)).toHaveLength(data.size)
  expect(await failure(late.dht.merge('key1', { more: 1 }))).toMatchObject({ code: 'INVALID' })
})

test('with no ring the error says so, and a request waits for one to appear', async () => {
  const peer = await memory().spawn()
  const error = await failure(peer.dht.get('key', { timeoutMs: 50 }))
  expect(error).toMatchObject({ code: 'NO_QUORUM', message: expect.stringMatching(/no ring.*dht\.join\(\)/) })
  const early = peer.dht.set('key', 1)
  await peer.dht.join()
  await early
  expect(await peer.dht.get('key')).toBe(1)
})

test('bad input is refused, and changes nothing', async () => {
  const { peers: [peer] } = await ring(1)
  const dht: any = peer.dht
  await dht.set('text', 'old')
  const attempts = [
    () => dht.set(5, 1),
    () => dht.get(undefined),
    () => dht.set('text', () => {}),
    () => dht.merge('text', { a: 1 }),
    () => dht.merge('new', [1]),
    () => dht.merge('new', new Map()),
    () => dht.setMany('ab'),
    () => dht.setMany([['text', 'new'], 'ab']),
    () => dht.get('text', { timeout: 5 }),
    () => dht.get('text', { timeoutMs: -1 }),
    () => dht.watch('text')
  ]
  for (const attempt of attempts) expect(await failure(attempt), String(attempt)).toMatchObject({ code: 'INVALID' })
  expect(await failure(dht.set('k'.repeat(513), 1))).toMatchObject({ code: 'TOO_LARGE' })
  expect(await failure(dht.set('text', 'new', { signal: AbortSignal.abort('no') }))).toBe('no')
  expect(await collect(dht.entries({ timeoutMs: Infinity }))).toEqual([['text', 'old']])
  await peer.stop()
  for (const attempt of [() => dht.get('text'), () => dht.join(), () => dht.watch()]) {
    expect(await failure(attempt)).toMatchObject({ code: 'STOPPED' })
  }
})
