import { expect, test } from 'vitest'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { Codec } from '../../src/codec/index.ts'
import { Cursor } from '../../src/history/block.ts'
import { parsePart, parseQuery } from '../../src/history/messages.ts'
import { Budget, Series } from '../../src/history/series.ts'
import { thin } from '../../src/history/thin.ts'
import { noise, range, seeded } from '../support/until.ts'

const codec = new Codec()

function seriesOf(values, spanMs = Infinity, stepMs = 20) {
  const series = new Series(spanMs, new Budget(Infinity, () => {}))
  values.forEach((value, i) => series.add(i * stepMs, codec.encode(value)))
  return series
}

function read(series, time, { since = -Infinity, until = Infinity, maxPoints = Infinity }) {
  return Array.from(thin(series.select(time, since, until).slices, maxPoints), ({ payload }) => codec.decode(payload) as any)
}

test('200 floats at 50 Hz for 10 minutes take half of the default limit at most, however long they run', () => {
  const series = seriesOf(range(70_000).map((i) => Math.sin(i + 1)), 600_000)
  expect(200 * series.bytes).toBeLessThan(DEFAULT_LIMITS.historyBytes / 2)
  expect(read(series, 69_999 * 20, {})).toHaveLength(30_001)
})

test('a small typed array takes little more than its bytes', () => {
  expect(seriesOf(range(10_000).map((i) => Float32Array.of(i, i, i))).bytes).toBeLessThan(10_000 * 30)
})

test('a selection has exactly its stretch, and says from when on nothing is missing', () => {
  const series = seriesOf(range(5000), 50_010)
  const time = 4999 * 20
  expect(read(series, time, { since: 60_000, until: 80_000 })).toEqual(range(1001).map((i) => 3000 + i))
  expect(read(series, time, {})[0]).toBe(2499)
  expect(series.select(time, 0, Infinity).completeAfter).toBe(2498 * 20)
})

test('thinning keeps to the bound, the order and both peaks, for numbers of every encoding', () => {
  const random = seeded(1)
  for (const scale of [100, 250, 60_000, 2 ** 31, 2 ** 52, 0.5]) {
    const values = range(3000).map(() => scale < 1 ? random() - scale : Math.round((random() * 2 - 1) * scale) + 0)
    const series = seriesOf(values.with(0, NaN).with(1500, null))
    const numbers = values.filter((_, i) => i !== 0 && i !== 1500)
    for (const maxPoints of [2, 3, 4, 5, 99, 2999]) {
      const kept = read(series, 0, { maxPoints })
      expect(kept.length).toBeLessThanOrEqual(maxPoints)
      expect(kept).toEqual(expect.arrayContaining([Math.min(...numbers), Math.max(...numbers)]))
      const times = Array.from(thin(series.select(0, 0, Infinity).slices, maxPoints), ({ time }) => time)
      expect(times.every((time, i) => i === 0 || time > times[i - 1])).toBe(true)
    }
  }
})

test('thinning keeps a short pulse of a flag, and spreads other values evenly', () => {
  expect(read(seriesOf(range(9000).map((i) => i === 4321)), 0, { maxPoints: 10 })).toContain(true)
  const objects = seriesOf(range(82).map((n) => ({ n })))
  expect(read(objects, 0, { maxPoints: 6 }).map(({ n }) => n)).toEqual([0, 1, 21, 41, 61, 81])
  expect(read(objects, 0, { maxPoints: 1 })).toEqual([{ n: 81 }])
})

test('malformed messages are refused', () => {
  for (const query of [null, [], [1], ['a', 'b'], ['a', null, null, 0], ['a', NaN]]) expect(() => parseQuery(query)).toThrow(/Malformed/)
  for (const part of [{}, [1, 2, 3], [1, 2, 'x', noise(1)]]) expect(() => parsePart(part)).toThrow(/Malformed/)
  for (const bytes of [[1, 0], [0, 5, 1], [0, 0], [0x80], range(12).map(() => 0xff)]) {
    expect(() => new Cursor(parsePart([0, 0, 0, Uint8Array.from(bytes)]).block).next()).toThrow(/Malformed/)
  }
})
