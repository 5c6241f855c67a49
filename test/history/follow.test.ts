import { expect, onTestFinished, test } from 'vitest'
import { follow } from '../../src/history/follow.ts'
import { meshed, memory } from '../support/peers.ts'
import { noise, range, sleep, until } from '../support/until.ts'

async function scene(defineOptions: object = { historyMs: 60_000 }) {
  const network = memory()
  const car = await network.spawn({ name: 'car' })
  const pit = await network.spawn({ name: 'pit', connect: car.addresses[0] })
  await meshed(car, pit)
  const counter = car.vars.define<any>('n', 0, defineOptions)
  const events = []
  const values = () => events.flatMap((event) => event.type === 'live' ? [event] : event.points ?? []).map(({ value }) => value)
  const ofType = (wanted) => events.filter(({ type }) => type === wanted)
  return {
    network,
    car,
    pit,
    counter,
    events,
    values,
    ofType,
    /** Several values share each millisecond. */
    count: (times) => range(times).forEach(() => counter.set(counter.value + 1)),
    reaches: (last) => until(() => values().includes(last)),
    start(options = {}) {
      const follower = follow(pit, '*', (event) => events.push(event), options)
      onTestFinished(follower.stop)
      return follower
    },
    async cut() {
      const before = ofType('stale').length
      network.cut('car', 'pit')
      await until(() => ofType('stale').length > before)
    },
    async heal() {
      network.heal()
      await pit.connect('memory://car')
    }
  }
}

test.each([true, false])('the past, live values and outages join with no hole and no repeat (ordered: %s)', async (ordered) => {
  const { counter, count, start, cut, heal, reaches, values, ofType } = await scene()
  count(500)
  const timer = setInterval(count, 2, 3)
  onTestFinished(() => clearInterval(timer))
  const follower = start({ ordered })
  for (let outage = 0; outage < 2; outage++) {
    await reaches(counter.value + 20)
    await cut()
    count(300)
    await heal()
  }
  await reaches(counter.value + 20)
  clearInterval(timer)
  await reaches(counter.value)
  await follower.idle()
  expect(ordered ? values() : values().sort((a, b) => a - b)).toEqual(range(counter.value + 1))
  expect(ofType('gap')).toEqual([])
})

test('equal values in one millisecond each come once, and an unchanged one does not come again', async () => {
  const { counter, start, cut, heal, reaches, values, events } = await scene()
  for (const value of [1, 1, 1]) counter.set(value)
  start()
  await until(() => values().length === 4)
  await cut()
  await heal()
  await until(() => events.at(-1).type !== 'stale')
  counter.set(2)
  await reaches(2)
  expect(values()).toEqual([0, 1, 1, 1, 2])
})

test('fills what the owner skipped while the link stalled', async () => {
  const { network, counter, start, values, ofType } = await scene()
  const follower = start()
  await until(() => values().length === 1)
  network.hold('car', 'pit')
  for (const n of range(30)) {
    counter.set({ n, bytes: noise(30_000, n) })
    await sleep(n < 20 ? 1 : 15)
  }
  network.heal()
  await until(() => values().at(-1).n === 29)
  await follower.idle()
  expect(values().slice(1).map(({ n }) => n)).toEqual(range(30))
  expect(ofType('gap')).toEqual([])
})

test.each([['keeps no history', {}], ['keeps too little', { historyMs: 20 }]])('marks a gap if the owner %s', async (_, options) => {
  const { count, start, cut, heal, reaches, values, ofType } = await scene(options)
  start()
  await reaches(0)
  await cut()
  count(10)
  await sleep(50)
  count(1)
  await heal()
  await reaches(11)
  expect(values()).toEqual([0, 11])
  const [first, second] = ofType('live')
  expect(ofType('gap')).toMatchObject([{ name: 'n', start: first.time, end: second.time }])
})

test.each(['car', 'renamed'])('after a restart as %s come a gap and the new run from its start', async (name) => {
  const { network, pit, start, reaches, events, values } = await scene()
  start()
  await reaches(0)
  await network.kill('car')
  await until(() => events.at(-1).type === 'stale')
  const again = await network.spawn({ name, listen: 'memory://again' })
  const counter = again.vars.define('n', 100, { historyMs: 60_000 })
  counter.set(101)
  await pit.connect(again.addresses[0])
  await reaches(101)
  expect(values()).toEqual([0, 100, 101])
  expect(events.map(({ type }) => type)).toEqual(['past', 'live', 'stale', 'gap', 'past', 'live'])
})

test('lastMs: 0 starts with the current value, and stopping marks an outage that is still open', async () => {
  const { count, start, cut, reaches, values, events } = await scene()
  count(5)
  await sleep(500)
  const follower = start({ lastMs: 0 })
  await reaches(5)
  await cut()
  follower.stop()
  expect(values()).toEqual([5])
  expect(events.at(-1)).toMatchObject({ type: 'gap', name: 'n' })
})

test('a fill that the next outage cuts short is made again, also if nothing is set any more', async () => {
  const { network, pit, counter, start, cut, heal, reaches, values, ofType } = await scene()
  start({ ordered: false })
  await reaches(0)
  await cut()
  for (const n of range(10)) counter.set(noise(20_000, n))
  counter.set(1)
  network.heal()
  network.delay('car', 'pit', 50)
  await pit.connect('memory://car')
  await reaches(1)
  await cut()
  expect(values()).toEqual([0, 1])
  await heal()
  await until(() => values().length > 2)
  expect(values()).toHaveLength(12)
  expect(ofType('gap')).toEqual([])
})

test('an outage longer than lastMs is filled that far, and the rest is a gap', async () => {
  const { count, start, cut, heal, reaches, values, ofType } = await scene()
  start({ lastMs: 30 })
  await reaches(0)
  await cut()
  count(5)
  await sleep(60)
  count(1)
  await heal()
  await reaches(6)
  expect([values(), ofType('gap').length]).toEqual([[0, 6], 1])
})

test('a link that is always too slow is spared the fills, and a recording gets a gap', async () => {
  const { network, pit, counter, start, values, ofType } = await scene()
  const follower = start({ lastMs: 0, ordered: false })
  await until(() => ofType('past').length === 1)
  network.shape('car', 'pit', { bitsPerSecond: 1e6, rttMs: 10 })
  const { requestsMade } = pit.stats()
  let n = 0
  const timer = setInterval(() => range(20).forEach(() => counter.set({ n: ++n, bytes: noise(2000, n) })), 5)
  onTestFinished(() => clearInterval(timer))
  const skips = () => ofType('live').filter(({ value }, i, all) => value.n > all[i - 1]?.value.n + 1).length
  await until(() => skips() >= 40)
  follower.stop()
  expect(pit.stats().requestsMade - requestsMade).toBeLessThan(20)
  const got = values().slice(1).map((value) => value.n)
  expect(new Set(got).size).toBe(got.length)
  expect(ofType('gap').length).toBeGreaterThan(0)
})
