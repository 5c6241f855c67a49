import { expect, test, vi } from 'vitest'
import { simulated } from '../support/simulated-time.ts'
import { failure, noise, range, record, seeded, sleep } from '../support/until.ts'

const HOUR = 3_600_000
const stepClock = (ms) => vi.setSystemTime(Date.now() + ms)

async function line(options = {}) {
  const network = simulated()
  const car = await network.spawn({ name: 'car', ...options })
  const relay = await network.spawn({ name: 'relay', connect: car.addresses, ...options })
  const pit = await network.spawn({ name: 'pit', connect: relay.addresses, reconnect: () => 500, ...options })
  await sleep(1000)
  return { network, car, relay, pit }
}

test.for([1, 2, 3])('small and large writes keep their order while the wall clock steps (seed %i)', async (seed) => {
  const { network, car, pit } = await line()
  const random = seeded(seed)
  const applied: number[] = []
  car.vars.define('volume', {}, { writable: true, onSet: ({ n }: any) => void applied.push(n) })
  await pit.vars.get('volume')
  network.delay('pit', 'relay', 40)
  const writes: Array<Promise<unknown>> = []
  for (const n of range(60)) {
    if (n % 20 === 3) stepClock(random() < 0.7 ? HOUR : -HOUR)
    writes.push(pit.vars.set('volume', { n, filler: noise(random() < 0.1 ? 100_000 : 4) }))
    await sleep(random() * 30)
  }
  await Promise.all(writes)
  expect(applied).toEqual(range(60))
})

test('writes keep their order when a route fails under them and they are sent again', async () => {
  const { network, car, pit } = await line()
  const spare = await network.spawn({ name: 'spare', connect: car.addresses })
  const applied: number[] = []
  car.vars.define('volume', 0, { writable: true, onSet: (n) => void applied.push(n) })
  await pit.vars.get('volume')
  network.hold('relay', 'car')
  const writes = range(5).map((n) => pit.vars.set('volume', n))
  await pit.connect(spare.addresses[0])
  stepClock(HOUR)
  await network.kill('relay')
  await Promise.all([...writes, ...range(5).map((n) => pit.vars.set('volume', 5 + n))])
  expect(applied).toEqual(range(10))
})

test.for([false, true])('time is the origin\'s through a forwarder, a replay and a clock step (sign: %s)', async (sign) => {
  const { network, car, pit } = await line({ sign })
  const ages: Record<string, number> = {}
  const note = (key) => (_value, { time }) => (ages[key] = Math.round((Date.now() - time) / 1000))
  const rpm = car.vars.define('rpm', 0)
  await pit.subscribe('lap', note('replayed')).ready
  network.hold('pit', 'relay')
  await Promise.all([car.publish('lap', 1), rpm.set(1)])
  await sleep(2000)
  stepClock(-HOUR)
  await sleep(3000)
  network.heal()
  await sleep(10_000)
  stepClock(5 * HOUR)
  pit.vars.watch('rpm', note('late'))
  const newcomer = await network.spawn({ connect: pit.addresses, sign })
  newcomer.vars.watch('rpm', note('newcomer'))
  await sleep(400)
  expect(ages).toEqual({ replayed: 5, late: 15, newcomer: 15 })
})

test('a removed variable goes stale with its last value, refuses requests, and can be defined again', async () => {
  const { car, pit } = await line()
  const [seen, slow, errors] = [[] as unknown[], [] as unknown[], record(car, 'error')]
  const first = car.vars.define('rpm', 0, { writable: true })
  pit.vars.watch('rpm', (value, { stale }) => slow.push([value, stale]), { maxHz: 1 })
  await pit.vars.watch('rpm', (value, { stale }) => seen.push([value, stale])).ready
  await sleep(100)
  void first.set(1)
  first.remove()
  await sleep(2000)
  expect([seen.at(-1), slow.at(-1)]).toEqual([[1, true], [1, true]])
  expect([(await failure(pit.vars.set('rpm', 5))).code, await pit.vars.snapshot()]).toEqual(['NOT_FOUND', {}])

  car.vars.define('rpm', 2)
  first.remove()
  await first.set(9)
  await sleep(2000)
  expect([seen.at(-1), slow.at(-1), await pit.vars.get('rpm')]).toEqual([[2, false], [2, false], 2])
  expect([(await failure(pit.vars.set('rpm', 5))).code, errors.map(({ code }) => code)]).toEqual(['DENIED', ['INVALID']])
})

test.for(['linked', 'away'])('a watcher that is %s ends with the value of a variable removed and defined in one turn', async (state) => {
  const { network, car, pit } = await line()
  let last
  const first = car.vars.define('rpm', 0)
  await pit.vars.watch('rpm', (value, { stale }) => (last = [value, stale])).ready
  await first.set(1)
  if (state === 'away') network.cut('pit', 'relay')
  await sleep(100)
  first.remove()
  car.vars.define('rpm', 2)
  network.heal()
  await sleep(2000)
  expect(last).toEqual([2, false])
})

test('a write that waits in its schema does not reach onSet once the variable is removed', async () => {
  const { car, pit } = await line()
  const applied: unknown[] = []
  const schema = { '~standard': { version: 1, vendor: 'test', validate: (value) => sleep(500).then(() => ({ value })) } } as any
  const rpm = car.vars.define('rpm', 0, { writable: true, schema, onSet: (value) => void applied.push(value) })
  const write = failure(pit.vars.set('rpm', 1))
  await sleep(100)
  rpm.remove()
  expect([(await write).code, applied]).toEqual(['NOT_FOUND', []])
})
