import { expect, onTestFinished, test, vi } from 'vitest'
import { Roster } from '../../web/inspector/roster.ts'
import { LiveSource } from '../../web/inspector/sources/live-source.ts'
import { RecordingSource } from '../../web/inspector/sources/recording-source.ts'
import { memory } from '../support/peers.ts'
import { range } from '../support/until.ts'

const SPEED = { name: 'speed', path: [] }
const MINUTE = { spanMs: 60_000 }

async function inspect() {
  const network = memory()
  const car = await network.spawn({ name: 'car' })
  const page = await network.spawn({ name: 'page', connect: 'memory://car', reconnect: () => 20 })
  const source = new LiveSource()
  onTestFinished(source.start(page))
  return { network, car, page, source, values: (signal = SPEED) => () => source.traceOf(signal).values }
}

/** Each value in a millisecond of its own, as a sensor's would be. */
async function setEach(variable, values) {
  for (const value of values) {
    await new Promise((resolve) => setTimeout(resolve, 3))
    variable.set(value)
  }
}

test('a plot starts with the past, has a gap while the owner is lost, and is filled in when it returns', async () => {
  const { network, car, source, values } = await inspect()
  const past = [0, 1].map((value) => ({ time: Date.now() - 20_000 + 5000 * value, value }))
  const speed = car.vars.define('speed', 2, { historyMs: 60_000, unit: 'km/h', past })
  source.show([SPEED], MINUTE)
  await expect.poll(values()).toEqual([0, 1, 2])
  await expect.poll(() => source.rowOf(SPEED).labels.unit).toBe('km/h')
  network.cut('car', 'page')
  await expect.poll(values()).toEqual([0, 1, 2, NaN])
  await setEach(speed, [3, 4, 5])
  network.heal()
  await expect.poll(values()).toEqual([0, 1, 2, 3, 4, 5])
})

test('with no history a plot starts with what the page saw, and an outage stays a gap', async () => {
  const { network, car, source, values } = await inspect()
  const speed = car.vars.define('speed', 0)
  await expect.poll(() => source.rowOf(SPEED)?.value).toBe(0)
  await setEach(speed, [1])
  await expect.poll(() => source.rowOf(SPEED).value).toBe(1)
  source.show([SPEED], MINUTE)
  network.cut('car', 'page')
  await expect.poll(() => source.rowOf(SPEED).stale).toBe(true)
  await setEach(speed, [2, 3])
  network.heal()
  await expect.poll(values()).toEqual([0, 1, NaN, 3])
})

test('zooming into thinned history fetches its detail, and a CSV gets all of it', async () => {
  const { car, source, values } = await inspect()
  const start = Date.now() - 50_000
  car.vars.define('imu', { x: 10_000 }, { historyMs: 600_000, past: range(10_000).map((x) => ({ time: start + 4 * x, value: { x } })) })
  const x = { name: 'imu', path: ['x'] }
  source.show([x], MINUTE)
  await expect.poll(() => values(x)().length).toBeGreaterThan(900)
  expect(values(x)().length).toBeLessThan(2500)
  source.show([x], { spanMs: 2000, until: start + 5000 })
  await expect.poll(() => values(x)().filter((value) => value >= 900 && value < 1100)).toEqual(range(200).map((i) => 900 + i))
  expect(await source.complete({ from: start - 5000, to: Date.now() })).toBe(true)
  expect(values(x)()).toEqual(range(10_001))
})

test('a plot goes on when this computer\'s clock is set back', async () => {
  const { car, source, values } = await inspect()
  const speed = car.vars.define('speed', 0)
  source.show([SPEED], MINUTE)
  await expect.poll(values()).toEqual([0])
  const { now } = Date
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() - 3_600_000)
  onTestFinished(() => clock.mockRestore())
  await setEach(speed, [1])
  await expect.poll(() => source.traceOf(SPEED).valueAt(Date.now() + 100)).toBe(1)
  expect(Date.now() - source.traceOf(SPEED).first).toBeGreaterThan(0)
})

test('a lost peer stays on show until its name is back, and one that only watched and left does not', async () => {
  const { network, car, page } = await inspect()
  const roster = new Roster(page)
  onTestFinished(roster.start())
  const shown = () => roster.read().slice(1).map(({ name, gone }) => `${name} ${gone?.reason ?? 'live'}`)
  const tool = await network.spawn({ name: 'tool', listen: [], connect: car.addresses })
  await expect.poll(shown).toEqual(['car live', 'tool live'])
  await tool.stop()
  await expect.poll(shown).toEqual(['car live'])
  await network.kill('car')
  await expect.poll(shown).toEqual(['car lost'])
  await network.spawn({ name: 'car' })
  await expect.poll(shown).toEqual(['car live'])
})

const STARTED = Date.UTC(2030, 0, 31)
const open = (version, events, rest = '') => {
  const lines = [{ format: 'pinet-recording', version, started: new Date(STARTED) }, ...events]
  return RecordingSource.open(new File([lines.map((line) => `${JSON.stringify(line)}\n`).join('') + rest], 'lap.jsonl'), () => {})
}
const at = (t, value) => ({ t, from: 'car', variable: 'speed', value })

test('a recording has its values in time order, with gaps only where nothing is known', async () => {
  const stale = (t) => ({ t, from: 'car', stale: 'speed' })
  const source = await open(2, [
    { t: 0, from: 'car', name: 'speed', labels: { unit: 'km/h', historyMs: 500 } },
    at(0, 0),
    at(100, 1),
    stale(250),
    at(200, 2),
    at(300, 3),
    at(400, 4),
    stale(1000),
    { t: 450, from: 'car', name: 'speed', gap: null, until: 2000 },
    at(2000, 5),
    { ...at(0, true), variable: 'fan' },
    { ...stale(1000), stale: 'fan' },
    { t: 0, from: 'car', name: 'fan', gap: null, until: 2100 },
    { t: 2100, from: 'car', topic: 'lap', data: { seconds: 91.5 } }
  ])
  expect([50, 270, 320, 700, 1500, 2050].map((t) => source.traceOf(SPEED).valueAt(STARTED + t))).toEqual([0, 2, 3, NaN, NaN, 5])
  expect([900, 1100].map((t) => source.traceOf({ name: 'fan', path: [] }).valueAt(STARTED + t))).toEqual([1, NaN])
  expect(source.extent()).toEqual({ from: STARTED, to: STARTED + 2100 })
  expect(source.rows(STARTED + 1500)[2]).toMatchObject({ name: 'speed', value: 4, stale: true, labels: { unit: 'km/h' } })
  expect(source.traceOf({ name: 'lap', path: ['seconds'] }).values).toEqual([91.5])
})

test('a recording of version 1 that was cut off opens up to the cut and says so, and another file is refused', async () => {
  const source = await open(1, [at(0, 0), { t: 50, from: 'car', stale: 'speed' }, at(100, 1)], '{"t":200,"vari')
  expect(source.traceOf(SPEED).values).toEqual([0, NaN, 1])
  expect(source.warnings).toEqual([expect.stringContaining('lap.jsonl')])
  await expect(open(1, [])).rejects.toThrow('holds no values')
  await expect(RecordingSource.open(new File(['a,b\n1,2\n'], 'lap.csv'), () => {})).rejects.toThrow('lap.csv')
})
