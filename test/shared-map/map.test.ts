import { expect, test } from 'vitest'
import { everyPair, line, PATIENT } from '../dht/rings.ts'
import { graph, memory } from '../support/peers.ts'
import { failure, noise, range, record, until } from '../support/until.ts'

async function open(count, edges = everyPair(count), options = {}) {
  const network = memory()
  const peers = await graph(network, count, edges, PATIENT)
  const maps = peers.map((peer) => peer.sharedMap('car', options))
  await Promise.all(maps.map(({ ready }) => ready))
  return { network, peers, maps }
}

test('it reads like a Map, and a write is on every copy when it resolves', async () => {
  const { peers, maps: [a, , c] } = await open(3, line(3))
  const changes = record(c, 'change')
  await a.set('速度', { at: new Date(1) })
  await a.set('__proto__', undefined)
  expect([...c]).toEqual([['速度', { at: new Date(1) }], ['__proto__', undefined]])
  expect([c.size, c.has('__proto__'), c.has('other'), [...c.keys()].length, [...c.values()].length]).toEqual([2, true, false, 2, 2])
  await c.merge('速度', { kmh: 5 })
  expect([await a.delete('__proto__'), await a.delete('__proto__')]).toEqual([true, false])
  const [byA, , byC] = peers.map(({ id, name }) => expect.objectContaining({ id, name }))
  expect(changes).toEqual([
    { type: 'set', key: '速度', value: { at: new Date(1) }, from: byA },
    { type: 'set', key: '__proto__', value: undefined, from: byA },
    { type: 'set', key: '速度', value: { at: new Date(1), kmh: 5 }, from: byC },
    { type: 'delete', key: '__proto__', value: undefined, from: byA }
  ])
  a.get('速度').kmh = 99
  expect(a.get('速度').kmh).toBe(5)
  expect(peers[0].sharedMap('car')).toBe(a)
  expect(peers[0].sharedMap('other').size).toBe(0)
})

test('writes keep their order, before ready too, and the last ones leave with stop', async () => {
  const { network, peers, maps: [a] } = await open(1)
  const late = await network.spawn({ connect: peers[0].addresses })
  const map = late.sharedMap('car')
  const early = range(20).map((i) => map.set('key', i))
  await map.ready
  await Promise.all([...early, map.set('key', 'last')])
  expect(a.get('key')).toBe('last')
  void map.set('key', 'goodbye')
  expect(map.get('key')).toBe('goodbye')
  await late.stop()
  expect(a.get('key')).toBe('goodbye')
})

test('concurrent merges give the union, across a partition too, and a later set replaces it', async () => {
  const { network, peers, maps } = await open(3)
  await Promise.all(range(51).map((i) => maps[i % 3].merge('key', { [`f${i}`]: i })))
  expect(maps.map((map) => Object.keys(map.get('key')).length)).toEqual([51, 51, 51])
  await maps[0].set('key', { base: 0 })
  network.cut(peers[0], peers.slice(1))
  await Promise.all([maps[0].merge('key', { left: 1 }), maps[1].merge('key', { right: 2 }), maps[0].merge('empty', {})])
  network.heal()
  const expected = { key: { base: 0, left: 1, right: 2 }, empty: {} }
  for (const map of maps) await expect.poll(() => Object.fromEntries(map)).toEqual(expected)
})

test('a late joiner has everything at ready, large values too, and deleted keys stay deleted', async () => {
  const { network, peers, maps: [a] } = await open(2)
  const big = noise(2 ** 20)
  await Promise.all([...range(3000).map((i) => a.set(`key${i}`, i)), a.set('big', big), a.delete('key7')])
  const map = (await network.spawn({ ...PATIENT, connect: peers[1].addresses })).sharedMap('car')
  await map.ready
  expect([map.size, map.get('key2999'), map.has('key7'), Buffer.compare(map.get('big'), big)]).toEqual([3000, 2999, false, 0])
})

test('ready waits for a slow copy that has what the nearest one lacks', async () => {
  const { network, peers, maps: [a] } = await open(2)
  network.hold(peers[0], peers[1])
  await a.set('key', 1)
  const late = await network.spawn(PATIENT)
  for (const { addresses } of peers) await late.connect(addresses[0])
  network.delay(peers[0], late, 100)
  const map = late.sharedMap('car')
  await map.ready
  expect(map.get('key')).toBe(1)
})

test('a write that reached one copy reaches the rest when its writer dies', async () => {
  const { network, peers, maps: [a, b, c] } = await open(3)
  network.hold(peers[0], peers[2])
  void a.set('key', 1)
  await until(() => b.has('key'))
  await network.kill(peers[0])
  await expect.poll(() => c.get('key')).toBe(1)
})

test('a stalled copy holds up one write only, costs a bounded backlog, and catches up', async () => {
  const network = memory()
  const peers = await graph(network, 2, line(2), PATIENT)
  const [a, b] = peers.map((peer) => peer.sharedMap('car'))
  await Promise.all([a.ready, b.ready])
  network.hold(peers[0], peers[1])
  for (const i of range(2000)) await a.set(`key${i % 10}`, i)
  expect(peers[0].stats().requestsInFlight).toBeLessThan(300)
  network.heal()
  await expect.poll(() => Object.fromEntries(b)).toEqual(Object.fromEntries(a))
})

test('of writers that ask at once one gets the lease, and it binds late joiners and peers with no leaseMs', async () => {
  const { network, peers, maps } = await open(3, everyPair(3), { leaseMs: 60_000 })
  const results: any[] = await Promise.allSettled(maps.map((map, i) => map.set('key', { by: i })))
  const winner = results.findIndex(({ status }) => status === 'fulfilled')
  expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual(['LEASED', 'LEASED'])
  const loser = maps[(winner + 1) % 3]
  const late = await Promise.all([{}, { leaseMs: 60_000 }].map(async (options) =>
    (await network.spawn({ connect: peers[0].addresses })).sharedMap('car', options)))
  for (const write of [() => loser.delete('key'), () => loser.merge('key', {}), ...late.map((map) => () => map.set('key', 0))]) {
    expect(await failure(write)).toMatchObject({ code: 'LEASED', message: expect.stringContaining(`"p${winner}"`) })
  }
  await maps[winner].merge('key', { again: true })
  await loser.set('free', 1)
  expect(loser.get('key')).toEqual({ by: winner, again: true })
})

test('a lease runs out', async () => {
  const { maps: [a, b] } = await open(2, line(2), { leaseMs: 200 })
  const start = performance.now()
  await a.set('key', 'a')
  await until(() => b.set('key', 'b').then(() => true, () => false))
  expect(performance.now() - start).toBeGreaterThanOrEqual(200)
  expect(a.get('key')).toBe('b')
})

test('bad input is refused, and a listener that throws harms no one', async () => {
  const { peers: [peer], maps: [map] } = await open(1)
  const errors = record(peer, 'error')
  map.on('change', () => JSON.parse('{'))
  const changes = record(map, 'change')
  await map.set('text', 'old')
  const attempts = [
    () => peer.sharedMap('a..b'),
    () => peer.sharedMap('x', { lease: 1 }),
    () => peer.sharedMap('x', { leaseMs: 0 }),
    () => peer.sharedMap('car', { leaseMs: 5 }),
    () => map.set(1, 1),
    () => map.set('text', Symbol('no')),
    () => map.merge('text', { a: 1 }),
    () => map.merge('new', 5),
    () => map.on('set', () => {})
  ]
  for (const attempt of attempts) expect(await failure(attempt), String(attempt)).toMatchObject({ code: 'INVALID' })
  expect([[...map], changes.length, errors.map(({ code }) => code)]).toEqual([[['text', 'old']], 1, ['CALLBACK']])
  await peer.stop()
  expect(await failure(map.set('text', 'new'))).toMatchObject({ code: 'STOPPED' })
})
