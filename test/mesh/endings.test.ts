import { expect, test } from 'vitest'
import { fails, freePort, graph, memory, spawn, TCP } from '../support/peers.ts'
import { failure, noise, range, record, until } from '../support/until.ts'

/** Resolves once a peer with `replayMs: 1` has given up those that are away: two of its sweeps, which run each second. */
async function givenUp(peer) {
  await until(() => peer.status === 'offline')
  const { uptimeMs } = peer.stats()
  await until(() => peer.stats().uptimeMs > uptimeMs + 2200)
}

test('a program that starts, sends and stops at once is heard, or is told that it was not', async () => {
  const car = await spawn({ listen: TCP })
  const heard = record(car, 'message')
  const errors = []
  for (const connect of [car.addresses[0], `127.0.0.1:${await freePort()}`]) {
    const script = await spawn({ connect })
    await script.broadcast('once')
    await script.stop()
    errors.push(script.stats().errors.map(({ code }) => code))
  }
  expect([heard.map(({ data }) => data), errors]).toEqual([['once'], [[], ['UNREACHABLE']]])
})

test('stop() goes on delivering while that makes progress, and both ends hear of what it had to leave', async () => {
  const stopAfter = async (count) => {
    const network = memory()
    const [car, ui] = await graph(network, 2, [[1, 0]])
    const outcome = { heard: 0, gaps: [] }
    await ui.subscribe('t', () => outcome.heard++, { onGap: (lost) => outcome.gaps.push(lost) }).ready
    network.delay(car, ui, count > 300 ? 200 : 70)
    for (const n of range(count)) car.publish('t', noise(1000, n))
    await car.stop()
    await until(() => ui.status === 'offline')
    return { whole: outcome.heard === count, gaps: outcome.gaps, errors: car.stats().errors.map(({ code }) => code) }
  }
  expect(await stopAfter(300)).toEqual({ whole: true, gaps: [], errors: [] })
  expect(await stopAfter(15_000)).toEqual({ whole: false, gaps: [Infinity], errors: ['STOPPED'] })
})

test('a peer that was given up is told of an unknown gap in topics and in messages, by a guest too', async () => {
  const network = memory()
  const car = await network.spawn({ name: 'car' })
  const invite = car.invite({ publish: ['pit.*', 'pinet.message'] })
  const crew = await network.spawn({ name: 'crew', invite, connect: car.addresses, limits: { replayMs: 1 } })
  const errors = record(car, 'error')
  const [seen, unrelated] = [[], []]
  await car.waitFor('crew')
  car.subscribe('pit.*', () => {})
  car.subscribe('motor.*', () => {}, { onGap: (count) => unrelated.push(count) })
  await car.subscribe('pit.*', (data) => seen.push(data), { onGap: (count) => seen.push(count) }).ready
  network.hold(car, crew)
  await crew.send('car', 'missed')
  network.cut(car, crew)
  crew.publish('pit.box', 'missed')
  await givenUp(crew)
  network.heal()
  await crew.waitFor('car')
  crew.publish('pit.box', 'next')
  await expect.poll(() => [seen, unrelated]).toEqual([[Infinity, 'next'], []])
  expect(errors.map(({ message }) => message.slice(0, 24))).toEqual(['Lost an unknown number o', 'The subscription "pit.*"'])
})

test('an aborted connect() leaves no link', async () => {
  const network = memory()
  const [car, ui] = await Promise.all([network.spawn(), network.spawn()])
  const [links, controller] = [record(ui, 'link'), new AbortController()]
  const connecting = failure(ui.connect(car.addresses[0], { signal: controller.signal }))
  controller.abort('no longer')
  expect(await connecting).toBe('no longer')
  const later = await network.spawn({ connect: car.addresses })
  await later.ping(car.id)
  expect([links, car.links().length]).toEqual([[], 1])
})

test('a stream is closed when its caller goes, though it is silent or has not begun', async () => {
  const [car, ui] = await graph(memory(), 2, [[1, 0]])
  let opened = 0
  car.handle('tail', () => car.subscribe(`log.${opened++}`))
  await fails(ui.stream('tail', null, { timeoutMs: 1000 }).next(), 'TIMEOUT')
  await fails(ui.call('tail'), 'INVALID')
  await expect.poll(() => [opened, car.topology()[0].subscriptions]).toEqual([2, []])
})

test('an aborted stream yields nothing more, even of what has arrived', async () => {
  const [car, ui] = await graph(memory(), 2, [[1, 0]])
  const controller = new AbortController()
  car.handle('laps', async function* () { yield* range(20) })
  const laps = ui.stream('laps', null, { signal: controller.signal })
  await laps.next()
  await until(() => ui.stats().requestsInFlight === 0)
  controller.abort('enough')
  expect(await failure(laps.next())).toBe('enough')
})

test('revoke() rejects if a live member has not confirmed', async () => {
  const network = memory()
  const [car, gate] = await graph(network, 2, [[1, 0]], { timeoutMs: 2000 })
  network.hold(car, gate)
  expect((await fails(car.revoke(car.invite({})), 'TIMEOUT')).message).toContain('"p1" did not confirm')
  network.heal()
})
