import { expect, test } from 'vitest'
import { meshed, proxyTo, spawn, TCP, WS } from '../support/peers.ts'
import { noise, range, record, until } from '../support/until.ts'

async function memoryInUse() {
  globalThis.gc()
  await new Promise(setImmediate)
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

test.for(['the publisher', 'a forwarder'])('row 5: a subscriber that stalls behind %s costs bounded memory and no one else a message', async (where) => {
  const options = { deadAfterMs: 60_000 }
  const car = await spawn({ name: 'car', listen: TCP, limits: { replayBytes: 2 << 20 }, ...options })
  const hub = where === 'the publisher' ? car : await spawn({ listen: TCP, connect: car.addresses, ...options })
  const proxy = await proxyTo(hub.addresses[0])
  const subscribers = await Promise.all([hub.addresses[0], proxy.address].map((connect) => spawn({ connect, ...options })))
  await meshed(car, ...subscribers)
  const counter = car.vars.define('count', 0)
  const [healthy, stalled] = await Promise.all(subscribers.map(async (peer) => {
    const state = { next: 0, lost: 0, disorder: 0, count: 0 }
    peer.vars.watch('count', (count) => (state.count = count))
    const onGap = (count) => Object.assign(state, { lost: state.lost + count, next: state.next + count })
    await peer.subscribe('flood', ({ n }) => n === state.next++ || state.disorder++, { onGap }).ready
    return state
  }))

  const before = await memoryInUse()
  const [total, bytes] = [30_000, noise(4000)]
  proxy.hold('down')
  for (const n of range(total)) {
    counter.set(n + 1)
    await car.publish('flood', { n, bytes })
  }
  await expect.poll(() => healthy).toEqual({ next: total, lost: 0, disorder: 0, count: total })
  expect(await memoryInUse() - before).toBeLessThan(total * bytes.length / 5)

  proxy.release()
  await expect.poll(() => stalled).toMatchObject({ next: total, disorder: 0, count: total })
  expect(stalled.lost).toBeGreaterThan(total / 2)
})

test.for([TCP, WS])('row 6, %s: calls overtake a telemetry flood and 16 MiB on a throttled link', async (listen) => {
  const car = await spawn({ name: 'car', listen })
  const proxy = await proxyTo(car.addresses[0])
  const ui = await spawn({ name: 'ui', connect: proxy.address })
  await meshed(car, ui)
  await ui.subscribe('telemetry', () => {}).ready
  proxy.throttle(300_000)
  car.call('pinet.echo', noise(16 << 20), { to: 'ui', timeoutMs: 600_000 }).catch(() => {})
  for (const n of range(50_000)) car.publish('telemetry', { n, padding: 'x'.repeat(100) })
  await until(() => proxy.bytes.down > 200_000)

  // Counted in bytes, which no load on this machine can change: what got through while each call was under way.
  const overtakenBy = []
  for (const n of range(10)) {
    const before = proxy.bytes.down
    expect(await car.call('pinet.echo', n, { to: 'ui' })).toBe(n)
    overtakenBy.push(proxy.bytes.down - before)
  }
  expect(Math.min(...overtakenBy.slice(5))).toBeLessThan(64_000)
  expect(Math.max(...overtakenBy)).toBeLessThan(500_000)
  expect(car.stats().bytesQueued).toBeGreaterThan(10 << 20)
  proxy.reset()
})

test('row 11: 30 peers that start against one address at once all join', async () => {
  const seed = await spawn({ listen: [TCP, WS] })
  const peers = await Promise.all(range(30).map((i) => spawn({ connect: seed.addresses[i % 2] })))
  await expect.poll(() => [seed, ...peers].map((peer) => peer.peers().length)).toEqual(range(31).map(() => 30))
})

test('row 19: 100,000 calls that share one signal leave no listener and no memory behind', async () => {
  const car = await spawn({ listen: TCP })
  const ui = await spawn({ connect: car.addresses })
  const { signal } = new AbortController()
  const warnings = record(process, 'warning')
  car.handle('echo', async (input, context) => context.signal.aborted || input)
  const round = () => Promise.all(range(1000).map((n) => ui.call('echo', n, { signal })))
  for (let i = 0; i < 5; i++) await round()
  const before = await memoryInUse()
  for (let i = 0; i < 100; i++) await round()
  await until(() => ui.stats().bytesUnconfirmed + car.stats().bytesUnconfirmed === 0)
  const { getEventListeners } = await import('node:events')
  expect([getEventListeners(signal, 'abort'), warnings, ui.stats().requestsInFlight]).toEqual([[], [], 0])
  expect(await memoryInUse() - before).toBeLessThan(2_000_000)
})

test('a large payload is compressed only if both ends agree', async () => {
  const text = range(40_000).map((n) => `speed=${n % 97};`).join('')
  const bytesFor = async (car, ui) => {
    const server = await spawn({ name: 'car', listen: TCP, ...car })
    const client = await spawn({ connect: server.addresses, ...ui })
    expect(await client.call('pinet.echo', text, { to: 'car' }) === text).toBe(true)
    return [client.stats().bytesSent, client.stats().bytesReceived].map((bytes) => bytes < text.length / 5)
  }
  expect(await bytesFor({}, {})).toEqual([true, true])
  expect(await bytesFor({ compress: false }, {})).toEqual([false, false])
})
