import { expect, test } from 'vitest'
import { fails, freePort, meshed, proxyTo, spawn, TCP, WS } from '../support/peers.ts'
import { noise, range, record, seeded, sleep, until } from '../support/until.ts'

/** A car behind a proxy, and a dashboard that dials it. */
async function pair(listen, options = {}) {
  const car = await spawn({ name: 'car', listen, ...options })
  const proxy = await proxyTo(car.addresses[0])
  const ui = await spawn({ name: 'ui', connect: proxy.address, ...options })
  await meshed(car, ui)
  return { car, proxy, ui }
}

test.for(['tcp', 'ws'])('row 1, %s: a client meets a server that starts late and restarts, and resumes once', async (scheme) => {
  const address = `${scheme}://127.0.0.1:${await freePort()}`
  let attempts = 0
  // Twenty failures stand for a long time: libp2p alone would have given up after five.
  const ui = await spawn({ connect: address, reconnect: ({ attempt }) => (attempts = attempt) < 20 ? 1 : undefined })
  const [alerts, speeds] = [[], []]
  ui.subscribe('alert', (text) => alerts.push(text))
  ui.vars.watch('speed', (kmh, { stale }) => speeds.push([kmh, stale]))
  for (const run of [1, 2]) {
    await until(() => attempts >= 20)
    const car = await spawn({ name: 'car', listen: address })
    car.vars.define('speed', run)
    await car.waitFor(ui.id)
    car.publish('alert', run)
    await until(() => alerts.length === run && speeds.length === 2 * run - 1)
    attempts = 0
    await car.stop()
  }
  await expect.poll(() => speeds).toEqual([[1, false], [1, true], [2, false], [2, true]])
  expect(alerts).toEqual([1, 2])
})

test.for([[TCP, undefined], [TCP, 'up'], [WS, 'down']])('row 2, %s, held %s: silence ends the link on both sides', async ([listen, way]) => {
  const { car, proxy, ui } = await pair(listen, { deadAfterMs: 1500 })
  const seen = []
  car.vars.define('speed', 88)
  car.handle('hang', () => new Promise(() => {}))
  ui.vars.watch('speed', (kmh, { stale }) => seen.push([kmh, stale]))
  await until(() => seen.length === 1)
  const left = [car, ui].map((peer) => record(peer, 'leave'))
  proxy.hold(way)
  // The call's own deadline is the promised bound, so a late verdict would show as TIMEOUT.
  await fails(ui.call('hang', null, { timeoutMs: 2500 }), 'PEER_LOST')
  await until(() => left.every((list) => list.length === 1))
  expect(seen).toEqual([[88, false], [88, true]])
  proxy.release()
  await expect.poll(() => seen.at(-1)).toEqual([88, false])
})

test('row 3: delays of up to 3 s, a saturated link and a blocked event loop cause no leave', async () => {
  const pairs = await Promise.all([pair(TCP), pair(WS), pair(TCP, { deadAfterMs: 2000 })])
  const [delayed, saturated] = pairs
  const left = pairs.flatMap(({ car, ui }) => [record(car, 'unlink'), record(ui, 'unlink')])
  const random = seeded(3)
  delayed.proxy.delay(() => random() * 3000)
  saturated.proxy.throttle(50_000)
  await saturated.ui.subscribe('flood', () => {}).ready
  for (const n of range(4000)) saturated.car.publish('flood', noise(1000, n))
  // What is tested is that nothing happens, for longer than the default deadAfterMs.
  await sleep(4000)
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000)
  await sleep(3000)
  expect(left.flat()).toEqual([])
  expect(saturated.car.stats().bytesUnconfirmed).toBeGreaterThan(0)
  for (const { proxy } of pairs) proxy.reset()
})

test.for([TCP, WS])('row 4, %s: a call or a write that was held past its deadline never runs', async (listen) => {
  const { car, proxy, ui } = await pair(listen)
  const ran = []
  car.handle('contactor.open', (input) => ran.push(input))
  const limit = car.vars.define('limit', 50, { writable: true })
  await ui.call('contactor.open', 'in time')
  proxy.hold('up')
  await Promise.all([
    fails(ui.call('contactor.open', 'late', { timeoutMs: 300 }), 'TIMEOUT'),
    fails(ui.vars.set('limit', 130, { timeoutMs: 300 }), 'TIMEOUT')
  ])
  proxy.release()
  await ui.call('contactor.open', 'after')
  expect([ran, limit.value]).toEqual([['in time', 'after'], 50])
})

test('row 4: a call that waits behind a slow handler or a slow schema does not start late either', async () => {
  const { car, ui } = await pair(TCP)
  const ran = []
  const slowSchema = { '~standard': { version: 1, vendor: 'test', validate: (value) => sleep(400).then(() => ({ value })) } }
  car.handle('block', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400))
  car.handle('plain', () => ran.push('plain'))
  car.handle('checked', () => ran.push('checked'), { schema: slowSchema })
  const within = (name, timeoutMs) => ui.call(name, null, { to: 'car', timeoutMs })
  await Promise.all([fails(within('checked', 200), 'TIMEOUT'), within('block', 10_000), fails(within('plain', 200), 'TIMEOUT')])
  await within('checked', 10_000)
  expect(ran).toEqual(['checked'])
})

test('a call in time is not refused because everything before it was slow', async () => {
  const car = await spawn({ name: 'car', listen: TCP })
  const proxy = await proxyTo(car.addresses[0])
  const ui = await spawn()
  let runs = 0
  car.handle('count', () => ++runs)
  // The dashboard's only readings of the car's clock are then 900 ms old.
  proxy.delay(900, 'down')
  await ui.connect(proxy.address)
  proxy.heal()
  await until(() => ui.links()[0].rttMs < 500)
  expect(await ui.call('count', null, { timeoutMs: 850 })).toBe(1)
})

test('topics lose nothing and repeat nothing across resets of the only link', async () => {
  const { car, proxy, ui } = await pair(TCP)
  const [heard, gaps] = [[], []]
  await ui.subscribe('n', (n) => heard.push(n), { onGap: (count) => gaps.push(count) }).ready
  for (const round of range(5)) {
    const links = record(car, 'link')
    // Every other round the messages arrive and only their receipts are lost.
    proxy.hold(round % 2 === 0 ? 'down' : 'up')
    for (const n of range(500)) await car.publish('n', round * 1000 + n)
    proxy.reset()
    proxy.release()
    for (const n of range(500)) await car.publish('n', round * 1000 + 500 + n)
    await until(() => links.length > 0)
  }
  await until(() => heard.length >= 5000)
  expect([heard, gaps]).toEqual([range(5000), []])
})
