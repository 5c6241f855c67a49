import { expect, test } from 'vitest'
import { meshed, memory } from '../support/peers.ts'
import { failure, noise, range, record, sleep } from '../support/until.ts'

async function pair(ownerOptions = {}) {
  const network = memory()
  const car = await network.spawn({ name: 'car', ...ownerOptions })
  const pit = await network.spawn({ name: 'pit', connect: car.addresses[0] })
  await meshed(car, pit)
  return { network, car, pit }
}

const valuesOf = (points) => points.map(({ value }) => value)

test('gives every value, exact and in order, also those set before its code has loaded', async () => {
  const { car, pit } = await pair()
  const values = [
    ...[0, -0, 0.1, NaN, -Infinity, 2 ** 53 - 1, -(2 ** 40), 10n ** 30n, 'é', '', null, undefined, true, new Date(5)],
    ...[{ a: [1, { b: 2.5 }] }, new Map([[1, new Set([2])]]), noise(40_000), new Float32Array([1.5]), new RangeError('hot')],
    ...range(3000).map(Math.sin)
  ]
  const start = Date.now()
  const variable = car.vars.define<unknown>('any', values[0], { historyMs: 60_000 })
  for (const value of values.slice(1)) variable.set(value)
  const points = await pit.vars.history('any')
  expect(valuesOf(points)).toEqual(values)
  const times = points.map(({ time }) => time)
  expect(times).toEqual(times.toSorted((a, b) => a - b))
  expect(times[0]).toBeGreaterThan(start - 5)
  expect(times.at(-1)).toBeLessThan(Date.now() + 5)
  expect(valuesOf(await car.vars.history('any'))).toEqual(values)
})

test('keeps a value as it was when set', async () => {
  const { car, pit } = await pair()
  const sample = { n: 1, bytes: new Uint8Array([1]) }
  const variable = car.vars.define('sample', sample, { historyMs: Infinity })
  sample.n = sample.bytes[0] = 2
  variable.set(sample)
  ;(await car.vars.history('sample'))[0].value.bytes[0] = 9
  expect(valuesOf(await pit.vars.history('sample')).map(({ n, bytes }) => [n, bytes[0]])).toEqual([[1, 1], [2, 2]])
})

test('leaves out what is older than historyMs or lastMs', async () => {
  const { car, pit } = await pair()
  car.vars.define('short', 1, { historyMs: 10 })
  car.vars.define('long', 1, { historyMs: 60_000 })
  await sleep(30)
  expect(await pit.vars.history('short')).toEqual([])
  expect(await pit.vars.history('long', { lastMs: 10 })).toEqual([])
  expect(valuesOf(await pit.vars.history('long', { lastMs: 60_000 }))).toEqual([1])
})

test('thins at the owner and keeps the peaks', async () => {
  const { car, pit } = await pair()
  const speed = car.vars.define('speed', 0, { historyMs: 60_000 })
  for (const i of range(20_000)) speed.set(i === 777 ? 900 : i === 15_001 ? -900.5 : Math.sin(i))
  const before = pit.stats().bytesReceived
  const values = valuesOf(await pit.vars.history('speed', { maxPoints: 100 }))
  expect(pit.stats().bytesReceived - before).toBeLessThan(2000)
  expect(values).toHaveLength(100)
  expect(values).toEqual(expect.arrayContaining([0, 900, -900.5, Math.sin(19_999)]))
})

test('at limits.historyBytes the largest variable gives way, and that is reported once', async () => {
  const { car, pit } = await pair({ limits: { historyBytes: 200_000 } })
  const errors = record(car, 'error')
  const temperature = car.vars.define('temperature', 0, { historyMs: 60_000 })
  const camera = car.vars.define('camera', noise(10_000), { historyMs: 60_000 })
  await car.vars.history('camera')
  for (const i of range(100)) {
    temperature.set(i + 1)
    camera.set(noise(10_000, i))
  }
  expect(valuesOf(await pit.vars.history('temperature'))).toEqual(range(101))
  const frames = await pit.vars.history('camera')
  expect(frames.length).toBeGreaterThan(15)
  expect(frames.length).toBeLessThan(20)
  expect(frames.at(-1).value).toEqual(noise(10_000, 99))
  expect(errors.map(({ code }) => code)).toEqual(['OVERLOADED'])
})

test('a removed variable takes its past along, and `from` chooses the owner', async () => {
  const { car, pit } = await pair()
  car.vars.define('lap', 1, { historyMs: 60_000 }).remove()
  car.vars.define('lap', 2, { historyMs: 60_000 })
  pit.vars.define('lap', 3, { historyMs: 60_000 })
  expect(valuesOf(await pit.vars.history('lap', { from: 'car' }))).toEqual([2])
  expect(valuesOf(await pit.vars.history('lap'))).toEqual([3])
})

test('says what is wrong', async () => {
  const { car, pit } = await pair()
  car.vars.define('plain', 1)
  expect(await failure(pit.vars.history('plain'))).toMatchObject({ code: 'NOT_FOUND', message: expect.stringContaining('historyMs') })
  expect((await failure(pit.vars.history('absent', { timeoutMs: 20 }))).code).toBe('NOT_FOUND')
  for (const options of [{ lastMs: -1 }, { maxPoints: 0 }, { maxPoints: 1.5 }, { lastMS: 1 }, null] as any[]) {
    expect((await failure(pit.vars.history('plain', options))).code).toBe('INVALID')
  }
  for (const options of [{ historyMs: 0 }, { historyMs: '1' }, { unit: 1 }, { min: NaN }, { description: {} }] as any[]) {
    expect((await failure(() => car.vars.define('bad', 1, options))).code).toBe('INVALID')
  }
  expect((await pit.vars.describe()).map(({ name }) => name)).toEqual(['plain'])
})

test('a query ends with its deadline, its signal or its owner', async () => {
  const { network, car, pit } = await pair()
  car.vars.define('frames', noise(50_000), { historyMs: 60_000 })
  await pit.vars.history('frames')
  network.hold(car, pit)
  expect((await failure(pit.vars.history('frames', { timeoutMs: 30 }))).code).toBe('TIMEOUT')
  expect((await failure(pit.vars.history('frames', { signal: AbortSignal.timeout(10) }))).name).toBe('TimeoutError')
  const lost = failure(pit.vars.history('frames', { timeoutMs: 60_000 }))
  await sleep(10)
  network.cut(car, pit)
  expect((await lost).code).toBe('PEER_LOST')
})

test('describes labels, and a guest learns only what it may read', async () => {
  const { network, car, pit } = await pair()
  const labels = { unit: 'km/h', min: 0, max: 130, description: 'Over ground', historyMs: 1000 }
  car.vars.define('car.speed', 0, labels)
  car.vars.define('car.limit', 80, { writable: true, onSet() {} })
  car.vars.define('secret', 7, { unit: 'x', historyMs: 1000 })
  await pit.vars.get('secret')
  const from = expect.objectContaining({ name: 'car' })
  expect(await pit.vars.describe('car.*')).toEqual([
    { name: 'car.speed', from, writable: false, ...labels },
    { name: 'car.limit', from, writable: true }
  ])
  expect(await pit.vars.describe('**', { from: 'pit' })).toEqual([])

  const guest = await network.spawn({ invite: pit.invite({ read: ['car.*'] }), connect: pit.addresses[0] })
  await guest.vars.get('car.speed')
  expect((await guest.vars.describe()).map(({ name, writable }) => [name, writable])).toEqual([['car.speed', false], ['car.limit', false]])
  expect(await guest.vars.history('car.speed')).toBeInstanceOf(Array)
  expect((await failure(guest.vars.history('secret'))).code).toBe('DENIED')
  expect((await failure(guest.vars.describe('secret'))).code).toBe('DENIED')
})

test('starts with a given past, also from before this process, and `until` picks a stretch of it', async () => {
  const { car, pit } = await pair()
  const start = Date.now() - 3_600_000
  const past = range(60).map((value) => ({ time: start + value * 60_000, value }))
  car.vars.define('minute', 60, { historyMs: 7_200_000, past })
  expect(valuesOf(await pit.vars.history('minute'))).toEqual(range(61))
  expect(valuesOf(await pit.vars.history('minute', { lastMs: 3_450_000, until: start + 330_000 }))).toEqual([3, 4, 5])
  for (const options of [{ past }, { historyMs: 1, past: past.toReversed() }, { historyMs: 1, past: [1] }] as any[]) {
    expect((await failure(() => car.vars.define('bad', 1, options))).code).toBe('INVALID')
  }
})
