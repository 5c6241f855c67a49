import { indexAt, type TimeRange, type Trace } from './trace.ts'

/** What a plot draws of a trace, and its figures over the range. They are NaN where it has no value at all. */
export interface Outline {
  /** Pairs of a time and a value. NaN lifts the pen. */
  readonly points: number[]
  readonly gaps: TimeRange[]
  readonly min: number
  readonly max: number
  /** Each value counts for as long as it held. */
  readonly mean: number
}

/**
 * Reduces a range of a trace to at most the lowest and the highest sample of each column, so that drawing costs the
 * same at any rate and no spike is lost. Columns are fixed in time, so a scrolling line does not shimmer.
 */
export function outline({ times, values }: Trace, { from, to }: TimeRange, columns: number): Outline {
  const points: number[] = []
  const gaps: TimeRange[] = []
  const width = (to - from) / columns
  const end = indexAt(times, to) + 1
  let [min, max, area, duration] = [Infinity, -Infinity, 0, 0]
  const timeOf = (i: number): number => i < end ? Math.max(from, times[i] ?? to) : to

  for (let i = Math.max(0, indexAt(times, from)); i < end;) {
    const start = timeOf(i)
    if (!Number.isFinite(values[i])) {
      while (i < end && !Number.isFinite(values[i])) i++
      points.push(start, NaN)
      gaps.push({ from: start, to: timeOf(i) })
      continue
    }
    const columnEnd = (Math.floor(start / width) + 1) * width
    let [lowest, highest, low, high] = [i, i, Infinity, -Infinity]
    let value: number
    do {
      value = values[i] ?? NaN
      if (value < low) { low = value; lowest = i }
      if (value > high) { high = value; highest = i }
      area += value * (timeOf(i + 1) - timeOf(i))
    } while (++i < end && timeOf(i) < columnEnd && Number.isFinite(values[i]))
    duration += timeOf(i) - start
    if (lowest < highest) points.push(timeOf(lowest), low)
    points.push(timeOf(highest), high)
    if (lowest > highest) points.push(timeOf(lowest), low)
    // The column's last value matters only if it is then held for long enough to see.
    const isHeld = i === end || timeOf(i) > columnEnd + width
    if (isHeld && Math.max(lowest, highest) < i - 1) points.push(timeOf(i - 1), value)
    min = Math.min(min, low)
    max = Math.max(max, high)
  }
  if (points.length > 0) points.push(to, NaN)
  if (min > max) return { points, gaps, min: NaN, max: NaN, mean: NaN }
  return { points, gaps, min, max, mean: duration > 0 ? area / duration : (min + max) / 2 }
}
