import { expect, test } from 'vitest'
import { announced, fails, graph, memory } from '../support/peers.ts'
import { range, record, seeded, until } from '../support/until.ts'

const chain = (count) => range(count - 1).map((i) => [i + 1, i])
const ring = (count) => [...chain(count), [0, count - 1]]

test('a call crosses a chain of eight, and goes to the nearest peer that offers it', async () => {
  const peers = await graph(memory(), 8, chain(8))
  for (const i of [3, 7]) peers[i].handle('who', () => i)
  await Promise.all([peers[3], peers[7]].map(announced))
  expect([await peers[0].call('who'), await peers[6].call('who'), await peers[0].call('who', 0, { to: 'p7' })]).toEqual([3, 7, 7])
  expect(peers[0].topology().map(({ name, hops, links }) => [name, hops, links.length]))
    .toEqual(range(8).map((i) => [`p${i}`, i, i % 7 === 0 ? 1 : 2]))
})

test('row 10: a mesh with cycles and a slow edge delivers a broadcast once, and two equal ones twice', async () => {
  const network = memory()
  const peers = await graph(network, 6, [...ring(6), [0, 3], [1, 4]])
  const heard = peers.map((peer) => record(peer, 'message'))
  network.delay('p0', 'p1', 1200)
  for (const data of ['once', 'twice', 'twice']) peers[0].broadcast(data)
  await until(() => peers[0].stats().bytesUnconfirmed === 0)
  peers[0].broadcast('end')
  await until(() => heard.slice(1).every((list) => list.at(-1)?.data === 'end'))
  expect(heard.map((list) => list.map(({ data }) => data))).toEqual([[], ...range(5).map(() => ['once', 'twice', 'twice', 'end'])])
})

test('hops limits how far a broadcast goes', async () => {
  const peers = await graph(memory(), 4, chain(4))
  const heard = peers.map((peer) => record(peer, 'message'))
  for (const hops of [1, 2, undefined]) peers[0].broadcast(hops, { hops })
  await expect.poll(() => heard.map((list) => list.length)).toEqual([0, 3, 2, 1])
})

test('a topic travels only toward its subscribers, and once over a link that several share', async () => {
  const peers = await graph(memory(), 5, [[1, 0], [2, 1], [3, 1], [4, 0]])
  const heard = []
  await Promise.all([2, 3].map((i) => peers[i].subscribe('t', () => heard.push(i)).ready))
  const before = peers.map((peer) => peer.stats().bytesReceived)
  for (const n of range(100)) peers[0].publish('t', `${n}`.padEnd(1000))
  await until(() => heard.length === 200)
  expect(peers.map((peer, i) => Math.round((peer.stats().bytesReceived - before[i]) / 100_000))).toEqual([0, 1, 1, 1, 0])
})

test('a call and a stream in flight survive a reroute, and run once', async () => {
  const network = memory()
  const [p0, , p2] = await graph(network, 5, ring(5))
  let runs = 0
  p2.handle('count', () => ++runs)
  p2.handle('laps', async function* () { yield* range(300) })
  await announced(p2)
  const left = record(p0, 'leave')
  const laps = []
  let call
  for await (const lap of p0.stream('laps')) {
    if (laps.push(lap) !== 100) continue
    network.hold('p2', 'p1', { oneWay: true })
    call = p0.call('count')
    await until(() => runs === 1)
    network.cut('p1', 'p2')
  }
  expect([await call, runs, laps, left]).toEqual([1, 1, range(300), []])
})

test.for([1, 2, 3])('seed %i: topics stay whole and in order while random links are cut, delayed and healed', async (seed) => {
  const random = seeded(seed)
  const network = memory()
  const edges = [...ring(6), [0, 3], [2, 5]]
  const peers = await graph(network, 6, edges, { reconnect: () => 10 })
  const heard = peers.map(() => ({ p0: [], p4: [] }))
  await Promise.all(peers.map((peer, i) => peer.subscribe('n', (n, { from }) => heard[i][from.name].push(n)).ready))
  for (const n of range(600)) {
    const [a, b] = edges[Math.floor(random() * edges.length)].map((i) => peers[i])
    if (n % 10 === 0) [() => network.cut(a, b), () => network.delay(a, b, 15), () => network.heal(a, b)][Math.floor(random() * 3)]()
    for (const i of [0, 4]) peers[i].publish('n', n)
    await new Promise(setImmediate)
  }
  network.heal()
  await until(() => heard.every(({ p0, p4 }) => p0.length >= 600 && p4.length >= 600))
  expect(heard).toEqual(peers.map(() => ({ p0: range(600), p4: range(600) })))
})

test('an outage that overflows the replay buffer is counted exactly, for each subscription, in place', async () => {
  const network = memory()
  const [car, ui] = await graph(network, 2, [[1, 0]], { limits: { replayBytes: 50_000 } })
  const seen = { odd: [], even: [] }
  await Promise.all(Object.entries(seen).map(([topic, list]) =>
    ui.subscribe(topic, ({ n }) => list.push(n), { onGap: (count) => list.push(...range(count).map(() => 'lost')) }).ready))
  network.cut(car, ui)
  await until(() => car.status === 'offline')
  for (const n of range(2000)) await car.publish(n % 2 ? 'odd' : 'even', { n: n >> 1, padding: 'x'.repeat(100) })
  network.heal()
  await until(() => seen.odd.at(-1) === 999)
  for (const list of Object.values(seen)) {
    const lost = list.lastIndexOf('lost') + 1
    expect(list).toEqual(range(1000).map((n) => n < lost ? 'lost' : n))
    expect(lost).toBeGreaterThan(500)
  }
})

test('a call that was cut off is not run when the link returns', async () => {
  const network = memory()
  const [car, ui] = await graph(network, 2, [[1, 0]])
  const ran = []
  car.handle('open', (input) => ran.push(input))
  network.hold(car, ui)
  const call = ui.call('open', 'cut off', { to: 'p0' })
  await until(() => ui.stats().bytesUnconfirmed > 0)
  network.cut(car, ui)
  await fails(call, 'PEER_LOST')
  network.heal()
  await ui.call('open', 'after')
  expect(ran).toEqual(['after'])
})

test('the smallest size limit on the path is enforced at the sender', async () => {
  const network = memory()
  const small = await network.spawn({ name: 'small', limits: { maxMessageBytes: 1000 } })
  const [a, b] = await Promise.all(['a', 'b'].map((name) => network.spawn({ name, connect: small.addresses })))
  const seen = []
  await a.waitFor('b')
  await b.subscribe('t', (data) => seen.push(data), { onGap: (count) => seen.push(`gap ${count}`) }).ready
  await fails(a.call('pinet.echo', 'x'.repeat(2000), { to: 'b' }), 'TOO_LARGE', /forwarder/)
  for (const data of ['before', 'x'.repeat(2000), 'after']) a.publish('t', data)
  await expect.poll(() => seen).toEqual(['before', 'gap 1', 'after'])
  a.vars.define('large', 'x'.repeat(2000))
  b.vars.watch('large', () => {})
  await expect.poll(() => a.stats().errors).toMatchObject([{ code: 'TOO_LARGE', message: expect.stringContaining('"b" does not get') }])
})
