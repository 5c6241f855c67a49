import { expect, test } from 'vitest'
import { LTE, RADIO, simulated, WIFI } from '../support/simulated-time.ts'
import { noise, range, record, seeded, sleep, until } from '../support/until.ts'
import { carWith, slowestCall, timed, view } from './telemetry.ts'

const [wifi, other] = ['memory://wifi', 'memory://other']
const inUse = (peer) => peer.links()[0].paths.filter(({ active }) => active).map(({ address }) => address)

/** A car that sets 50 variables and publishes a count, with Wi-Fi and another path to the pit. */
async function twoPaths(link = RADIO, connect: any = [other, wifi]) {
  const network = simulated()
  const { car, drive } = await carWith(network, 50, { listen: [wifi, other] })
  network.shape('pit', wifi, WIFI)
  network.shape('pit', other, link)
  const pit = await view(network, 50, { name: 'pit', connect })
  const [counts, moves] = [[], record(pit.peer, 'path')]
  await pit.peer.subscribe('count', (n) => counts.push(n)).ready
  await until(() => pit.peer.links()[0].paths.length === 2)
  await sleep(1500)
  drive(10)
  let published = 0
  const timer = setInterval(() => car.publish('count', published++), 50)
  const allCounted = async () => {
    clearInterval(timer)
    await sleep(1000)
    expect(counts).toEqual(range(published))
  }
  await sleep(500)
  return { network, car, ...pit, moves, allCounted }
}

test.for(['hold', 'hold one way', 'hold the other way', 'cut'])('the better path carries the traffic; at a %s the other does within 1.5 s, and it returns', async (fault) => {
  const { network, peer, seen, worstAge, moves, allCounted } = await twoPaths()
  expect(peer.links()).toHaveLength(1)
  expect(inUse(peer)).toEqual([wifi])
  expect(await worstAge(1000)).toBeLessThan(130)
  const before = moves.length
  if (fault === 'cut') network.cut('pit', wifi)
  else if (fault === 'hold the other way') network.hold(wifi, 'pit', { oneWay: true })
  else network.hold('pit', wifi, { oneWay: fault !== 'hold' })
  const [age, call] = await Promise.all([worstAge(12_000), slowestCall(peer, 12_000)])
  expect(age).toBeLessThan(1500)
  expect(call).toBeLessThan(1500)
  expect(inUse(peer)).toEqual([other])

  network.heal('pit', wifi)
  network.shape('pit', wifi, WIFI)
  expect(await worstAge(4000)).toBeLessThan(600)
  expect(await worstAge(3000)).toBeLessThan(130)
  await allCounted()
  expect([moves.slice(before).map(({ address }) => address), seen.upsets]).toEqual([[other, wifi], []])
})

test('a path that comes and goes does not make the traffic flap', async () => {
  const { network, moves, seen, allCounted } = await twoPaths()
  const before = moves.length
  for (const _ of range(12)) {
    network.hold('pit', wifi)
    await sleep(1500)
    network.heal('pit', wifi)
    await sleep(1500 + _)
  }
  await allCounted()
  expect(moves.length - before).toBeLessThanOrEqual(3)
  expect(seen.upsets).toEqual([])
})

test('a large reply and a change of offers that are under way survive a move', async () => {
  const { network, car, peer } = await twoPaths(LTE)
  car.handle('log', () => noise(2e6))
  const log = peer.call('log')
  await sleep(400)
  network.hold('pit', wifi)
  car.handle('late', () => 'known')
  expect(await peer.call('late')).toBe('known')
  expect(Buffer.from(await log).equals(noise(2e6))).toBe(true)
})

test('a standby path carries only probes, however good it is, until nothing else works', async () => {
  const { network, peer, worstAge, seen, allCounted } = await twoPaths(WIFI, [{ address: other, standby: true }, wifi])
  network.heal('pit', wifi)
  network.delay('pit', wifi, 150)
  await sleep(3000)
  expect(await network.bytesOf(() => sleep(30_000))).toBeLessThan(800)
  expect(peer.links()[0].paths).toContainEqual(expect.objectContaining({ address: other, standby: true, active: false }))
  network.hold('pit', wifi)
  expect(await worstAge(4000)).toBeLessThan(2000)
  network.heal('pit', wifi)
  await sleep(4000)
  expect(await network.bytesOf(() => sleep(30_000))).toBeLessThan(800)
  await allCounted()
  expect(seen.upsets).toEqual([])
})

test.for([['radio', RADIO, false], ['standby', WIFI, true]] as const)('a fast route through another peer beats a direct %s link, which takes over within 1.5 s', async ([, link, standby]) => {
  const network = simulated()
  const { car, drive } = await carWith(network, 50)
  const tower = await network.spawn({ name: 'tower', connect: car.addresses })
  network.shape('pit', 'car', link)
  const connect = [{ address: car.addresses[0], standby }, tower.addresses[0]]
  const { peer, worstAge, seen } = await view(network, 50, { name: 'pit', connect })
  await sleep(3000)
  drive(10)
  const direct = () => network.bytesOf(() => Promise.all([sleep(10_000), peer.vars.watch('other', () => {}).ready]))
  expect(await direct()).toBeLessThan(standby ? 300 : 800)
  network.hold('tower', 'car')
  const [age, call] = await Promise.all([worstAge(12_000), slowestCall(peer, 12_000)])
  expect(age).toBeLessThan(1500)
  expect(call).toBeLessThan(2000)
  network.heal('tower', 'car')
  await sleep(5000)
  expect(await direct()).toBeLessThan(standby ? 300 : 800)
  expect(seen.upsets).toEqual([])
})

test('round trips of up to 3 s, as from Wi-Fi power saving, drop no link and leave it of use', async () => {
  const network = simulated()
  const { car, drive } = await carWith(network, 10)
  const { peer, seen } = await view(network, 10, { name: 'pit', connect: car.addresses })
  const random = seeded(1)
  const timer = setInterval(() => network.delay('car', 'pit', Math.floor(random() * 1500)), 200)
  await sleep(60_000)
  drive(10)
  car.handle('log', () => noise(200_000))
  expect(await timed(() => peer.call('log', null, { timeoutMs: 120_000 }))).toBeLessThan(40_000)
  clearInterval(timer)
  expect(seen.upsets).toEqual([])
})

test('a neighbour that gave the link up and dials again is told everything afresh', async () => {
  const network = simulated()
  const { car, drive } = await carWith(network, 5, { listen: [wifi, other], deadAfterMs: 600_000 })
  const { peer, seen, worstAge } = await view(network, 5, { name: 'pit', connect: wifi })
  const left = record(car, 'leave')
  drive(10)
  network.hold('pit', wifi)
  await until(() => seen.upsets.includes('leave'))
  await peer.connect(other)
  await sleep(200)
  expect([await worstAge(1000) < 130, await peer.call('echo', 1), left]).toEqual([true, 1, []])
})
