import { expect, test } from 'vitest'
import { FAR, RADIO, simulated, SLOW_RADIO, WIFI } from '../support/simulated-time.ts'
import { noise, range, record, sleep, until } from '../support/until.ts'
import { carWith, slowestCall, timed, view } from './telemetry.ts'

/** All times here are simulated. A memory connection opens at once, where TCP takes a round trip and a WebSocket two. */

async function over(link, count, watchOptions?) {
  const network = simulated()
  const telemetry = await carWith(network, count)
  network.shape('car', 'pit', link)
  const start = performance.now()
  const pit = await view(network, count, { name: 'pit', connect: telemetry.car.addresses }, watchOptions)
  return { network, ...telemetry, ...pit, joinMs: performance.now() - start }
}

test('the first value takes three round trips once the socket is open', async () => {
  expect(Math.round((await over({ rttMs: 500 }, 1)).joinMs / 500)).toBe(3)
})

test('200 variables show within 8 s at 9.6 kbit/s, and a large reply then drops no link', async () => {
  const { car, peer, seen, joinMs } = await over(SLOW_RADIO, 200)
  expect(joinMs).toBeLessThan(8000)
  car.handle('log', () => noise(100_000))
  const ms = await timed(async () => expect(await peer.call('log', null, { timeoutMs: 200_000 })).toHaveLength(100_000))
  expect(100_000 / 1.2 / ms).toBeGreaterThan(0.7)
  expect(seen.upsets).toEqual([])
})

test('at ten times what the radio carries, every value is under 1 s old and a call takes under 0.5 s', async () => {
  const { peer, drive, worstAge, seen } = await over(RADIO, 200)
  drive(30)
  await sleep(1000)
  const [age, call] = await Promise.all([worstAge(25_000), slowestCall(peer, 25_000)])
  expect(age).toBeLessThan(1000)
  expect(call).toBeLessThan(500)
  expect(seen.upsets).toEqual([])
})

test('the same holds beyond a forwarder, where a fast watcher still gets every change and the last values are exact', async () => {
  const network = simulated()
  const { car, variables, drive, state } = await carWith(network, 200)
  const relay = await network.spawn({ name: 'relay', connect: car.addresses })
  network.shape('relay', 'slow', RADIO)
  const [slow, fast] = await Promise.all(['slow', 'fast'].map((name) => view(network, 200, { name, connect: relay.addresses })))
  const stop = drive(30)
  await sleep(1000)
  const [age, call] = await Promise.all([slow.worstAge(6000), slowestCall(slow.peer, 6000)])
  stop()
  await sleep(1000)
  expect([age < 1000, call < 500, fast.seen.values]).toEqual([true, true, 200 + state.sets])
  expect([...slow.seen.shown.values()]).toEqual(variables.map(({ value }) => value))
})

test('a download beside an overload leaves values fresh and calls prompt', async () => {
  const { car, peer, drive, worstAge } = await over(RADIO, 200)
  car.handle('log', () => noise(30_000))
  drive(30)
  await sleep(1000)
  const [log, age, call] = await Promise.all([peer.call('log', null, { timeoutMs: 60_000 }), worstAge(10_000), slowestCall(peer, 10_000)])
  expect(log).toHaveLength(30_000)
  expect(age).toBeLessThan(1300)
  expect(call).toBeLessThan(500)
})

test('when Wi-Fi turns into a radio under load, values are fresh again within seconds', async () => {
  const { network, drive, worstAge, seen } = await over(WIFI, 200)
  drive(30)
  await sleep(2000)
  network.shape('car', 'pit', RADIO)
  await sleep(7000)
  expect(await worstAge(5000)).toBeLessThan(1000)
  network.shape('car', 'pit', WIFI)
  await sleep(3000)
  expect(await worstAge(1000)).toBeLessThan(100)
  expect(seen.upsets).toEqual([])
})

// A WebSocket adds 2 bytes to each write of a listener and 6 to a dialler's, which these bounds leave room for.
test.for([[50, 10, 11.5], [1, 10, 48], [1, 1, 52]])('%d floats at %d Hz take at most %d bytes each', async ([count, hz, most]) => {
  const { network, drive, state, seen } = await over(RADIO, count)
  await sleep(1000)
  drive(hz)
  const bytes = await network.bytesOf(() => sleep(20_000))
  expect(bytes / state.sets).toBeLessThan(most)
  expect(seen.values).toBeGreaterThanOrEqual(state.sets - count)
})

test('an idle link takes under 1,300 bytes a minute', async () => {
  const { network } = await over(RADIO, 1)
  await sleep(3000)
  expect(await network.bytesOf(() => sleep(60_000))).toBeLessThan(1300)
})

test('maxHz saves the traffic, and the newest value still comes', async () => {
  const { network, drive, seen, variables } = await over(RADIO, 50, { maxHz: 1 })
  const stop = drive(50)
  expect(await network.bytesOf(() => sleep(10_000))).toBeLessThan(10 * 50 * 14)
  stop()
  await sleep(2500)
  expect([...seen.shown.values()]).toEqual(variables.map(({ value }) => value))
})

test('with maxAgeMs a topic stays fresh under overload, and what is dropped is counted exactly', async () => {
  const { car, peer } = await over(RADIO, 1)
  const heard = { count: 0, lost: 0, oldest: 0 }
  await peer.subscribe('log', (_, { time }) => {
    heard.count++
    heard.oldest = Math.max(heard.oldest, Date.now() - time)
  }, { onGap: (count) => (heard.lost += count) }).ready
  for (const n of range(1000)) {
    for (const i of range(5)) car.publish('log', noise(100, 5 * n + i), { maxAgeMs: 500 })
    await sleep(10)
  }
  await until(() => heard.count + heard.lost === 5000)
  expect(heard.oldest).toBeLessThan(1200)
  expect(heard.count * 100 / 72_000).toBeGreaterThan(0.4)
})

test('a 10 MB reply uses over 0.8 of a long fat link, and a stream of small items over 0.5 with a window', async () => {
  const { car, peer } = await over(FAR, 1)
  const [large, item] = [noise(10e6), noise(1000)]
  car.serve({ large: () => large, async* items() { for (let i = 0; i < 10_000; i++) yield item.map((byte, at) => byte ^ i * at) } })
  await sleep(1000)
  expect(1600 / await timed(() => peer.call('large'))).toBeGreaterThan(0.8)
  let count = 0
  const ms = await timed(async () => {
    for await (const { length } of peer.stream('items', null, { window: 4e6 })) count += Number(length === 1000)
  })
  expect([count, 1600 / ms > 0.5]).toEqual([10_000, true])
})

test('with default autoConnect, four dashboards behind a pit peer cost the radio what one does, also after an outage', async () => {
  const network = simulated()
  const { car, drive } = await carWith(network, 50, { autoConnect: 4 })
  const names = ['pit', 'a', 'b', 'c', 'd']
  network.shape('car', names, RADIO)
  const pit = await network.spawn({ name: 'pit', connect: car.addresses, autoConnect: 4 })
  const open = (name) => view(network, 50, { name, connect: pit.addresses, autoConnect: 4 })
  const cost = () => sleep(4000).then(() => network.bytesOf(() => sleep(5000)))
  const links = record(car, 'link')
  await open('a')
  drive(10)
  const one = await cost()
  await Promise.all(['b', 'c', 'd'].map(open))
  expect(await cost() / one).toBeLessThan(1.05)
  expect(links.map(({ name }) => name)).toEqual(['pit'])

  network.cut('car', names)
  await sleep(3000)
  network.heal()
  network.shape('car', names, RADIO)
  await until(() => car.links().length > 0)
  await sleep(15_000)
  expect(car.links()).toHaveLength(1)
  expect(await cost() / one).toBeLessThan(1.1)
})

test.for([
  ['is slow only for a moment', 100, true],
  ['stays slow beside a fast way', 0, false]
] as const)('a link that autoConnect made is kept if it %s', async ([, detourMs, recovers]) => {
  const network = simulated()
  const hub = await network.spawn({ name: 'hub' })
  network.delay('first', 'hub', detourMs)
  network.delay('first', 'second', 100)
  const first = await network.spawn({ name: 'first', connect: hub.addresses })
  await sleep(3000)
  const second = await network.spawn({ name: 'second', connect: hub.addresses, autoConnect: 2, reconnect: () => 10 })
  await second.waitFor('first')
  const unlinks = record(first, 'unlink')
  network.cut(second, hub)
  await until(() => first.links().length === 2)
  network.heal(second, hub)
  await sleep(3000)
  if (recovers) network.heal(first, second)
  await sleep(30_000)
  expect([unlinks, second.links().map(({ name }) => name).sort()]).toEqual([[], ['first', 'hub']])
})
