import fc from 'fast-check'
import { expect, test } from 'vitest'
import { EMPTY_LAYOUT, readLayout, withLayout, withSignal } from '../../web/inspector/layout.ts'
import { toCsv } from '../../web/inspector/scope/csv.ts'
import { numberAt, plottableFields } from '../../web/inspector/signals.ts'
import { LiveTrace } from '../../web/inspector/sources/live-trace.ts'
import { outline } from '../../web/ui/outline.ts'
import { readTarget } from '../../web/ui/target.ts'
import { Trace } from '../../web/ui/trace.ts'
import { formatNumber } from '../../web/ui/units.ts'
import { range } from '../support/until.ts'

const traceOf = (pairs) => Trace.of(pairs.map(([time, value]) => ({ time, value })), Number)
const ramp = (from, to, step = 1) => range((to - from) / step).map((i) => [from + i * step, from + i * step])

test('an outline costs the same at any rate, and keeps each spike and each gap', () => {
  const trace = traceOf(range(60_000).map((i) => [i, i === 12_345 ? 99 : i >= 40_000 && i < 40_003 ? NaN : i % 2]))
  const { points, gaps, min, max, mean } = outline(trace, { from: 0, to: 60_000 }, 100)
  expect(points.length / 2).toBeLessThan(320)
  expect(points[points.indexOf(12_345) + 1]).toBe(99)
  expect(gaps).toEqual([{ from: 40_000, to: 40_003 }])
  expect([min, max]).toEqual([0, 99])
  expect(mean).toBeCloseTo(0.5, 2)
})

test('a value that was set before the view holds across it, and counts for as long as it held', () => {
  expect(outline(traceOf([[0, 10], [175, 30]]), { from: 100, to: 200 }, 50))
    .toEqual({ points: [100, 10, 175, 30, 200, NaN], gaps: [], min: 10, max: 30, mean: 15 })
  expect(outline(new Trace(), { from: 100, to: 200 }, 50)).toMatchObject({ points: [], min: NaN })
})

test('an outage begins where regular values ended, and for a setting where it was noticed', () => {
  const [regular, setting] = [traceOf(ramp(0, 1000, 10)), traceOf([[0, 85]])]
  for (const trace of [regular, setting]) trace.beginGap(9000)
  expect([regular.last, setting.last]).toEqual([1000, 9000])
})

test('after an outage the gap lies where values were skipped, and a value that did not change leaves none', () => {
  const after = (...samples) => {
    const trace = new LiveTrace()
    for (const time of [0, 10]) trace.receive(time, time, false)
    trace.beginGap(5000)
    for (const [time, skipped] of samples) trace.receive(time, time, skipped)
    return trace.values
  }
  expect(after([9000, true])).toEqual([0, 10, NaN, 9000])
  expect(after([10, false], [20, false], [30, false], [9000, true])).toEqual([0, 10, 20, 30, NaN, 9000])
  expect(after([10, false])).toEqual([0, 10])
})

test('history fills a gap with no repeat, and thinned history does not replace what came live', () => {
  const trace = traceOf([...ramp(0, 300), [300, NaN], ...ramp(700, 1000)])
  trace.merge(traceOf(ramp(0, 1000, 10)), 1000)
  expect(trace.values).not.toContain(NaN)
  expect([trace.valueAt(155), trace.valueAt(505), trace.valueAt(855)]).toEqual([155, 500, 855])
  trace.merge(traceOf(ramp(0, 1000)), 1000)
  expect(trace.values).toEqual(range(1000))
})

test('what history does not reach stays a gap', () => {
  const trace = traceOf([...ramp(0, 300), [300, NaN], ...ramp(700, 1000)])
  trace.merge(traceOf(ramp(400, 500)), 500)
  expect([350, 450, 600, 800].map((time) => trace.valueAt(time))).toEqual([NaN, 450, NaN, 800])
})

test('any layout goes through a URL beside any connection', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a.,@/&=#%+ é<'), minLength: 1 })
  const signal = fc.record({ name: text, owner: fc.option(text, { nil: undefined }), path: fc.array(text, { maxLength: 2 }) })
  const layouts = fc.record({
    plots: fc.array(fc.uniqueArray(signal, { selector: (item) => JSON.stringify(item), maxLength: 3 }), { minLength: 1, maxLength: 3 }),
    spanMs: fc.integer({ min: 20, max: 1e8 }),
    until: fc.option(fc.integer({ min: 0, max: 2e12 }), { nil: undefined }),
    fullScale: fc.boolean()
  })
  fc.assert(fc.property(layouts, text, (layout, secret) => {
    const before = `#${new URLSearchParams({ connect: 'ws://car:1', secret })}&plot=old&span=5`
    const { hash } = new URL(withLayout(before, layout), 'http://host')
    expect(readLayout(hash)).toEqual(layout)
    expect(readTarget(hash)).toEqual(readTarget(before))
  }), { seed: 1 })
})

test('a damaged link gives what is left of its layout', () => {
  expect(readLayout('#plot=speed,%E0%A4,speed,motor.*,&span=-3&until=soon'))
    .toEqual({ ...EMPTY_LAYOUT, plots: [[{ name: 'speed', path: [] }]] })
  expect(readLayout('#connect=ws://car:1')).toBeUndefined()
})

test('a signal that is moved leaves its plot, which goes if it is empty', () => {
  const [a, b] = ['a', 'b'].map((name) => ({ name, path: [] }))
  expect(withSignal([[a], [b]], a, 1)).toEqual([[b, a]])
  expect(withSignal([[a, b]], a, 1)).toEqual([[b], [a]])
})

test('fields of objects, arrays, typed arrays and maps can be plotted', () => {
  const value = { on: true, text: '7', gps: { 'lat.deg': 51.5 }, cells: Float32Array.of(3.5), laps: new Map([[1, 90n]]) }
  const paths = plottableFields(value)
  expect(paths).toEqual([['on'], ['gps', 'lat.deg'], ['cells', '0'], ['laps', '1']])
  expect([...paths, ['text'], ['constructor', 'length']].map((path) => numberAt(value, path))).toEqual([1, 51.5, 3.5, 90, NaN, NaN])
  expect(plottableFields(new Uint8Array(16 << 20))).toHaveLength(256)
})

test('the CSV has the exact samples of the view, and no cell that a spreadsheet would run', () => {
  const columns = [
    { title: '=1+1', trace: traceOf([[0, 85], [9000, 1]]) },
    { title: 'a;@b ("V")', trace: traceOf([[1500, -1 / 3], [1500, 2], [1600, NaN], [1700, -Infinity]]) }
  ]
  expect(toCsv(columns, { from: 1000, to: 2000 }).split('\r\n')).toEqual([
    'time,seconds,\'=1+1,"a;@b (""V"")"',
    '1970-01-01T00:00:01.000Z,0,85,',
    '1970-01-01T00:00:01.500Z,0.5,,-0.3333333333333333',
    '1970-01-01T00:00:01.500Z,0.5,,2',
    '1970-01-01T00:00:01.700Z,0.7,,\'-Infinity',
    ''
  ])
})

test('numbers are rounded for reading, but lose no digit before the point', () => {
  expect([0.1 + 0.2, 61.53333333333, 1_797_819_284_123, 1e-9 / 3, NaN].map((value) => formatNumber(value)))
    .toEqual(['0.3', '61.5333', '1797819284123', '3.33333e-10', 'NaN'])
})
