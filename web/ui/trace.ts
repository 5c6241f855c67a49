/** A stretch of time, on the `Date.now()` scale. */
export interface TimeRange {
  readonly from: number
  readonly to: number
}

/** A merge chooses between old and new samples in this many stretches. */
const MERGED_STRETCHES = 16
/** A silent link takes this long at most to be taken for dead, with default options. */
const NOTICED_WITHIN_MS = 12_000
const SAMPLED_WITHIN_MS = 2500

/** One number over time. Each sample holds until the next, and one that is not finite begins a gap. */
export class Trace {
  times: number[] = []
  values: number[] = []
  /** Grows with each change, so that a picture knows when it is out of date. */
  version = 0

  static of<Value>(points: Iterable<{ time: number, value: Value }>, toNumber: (value: Value) => number): Trace {
    const trace = new Trace()
    for (const { time, value } of points) trace.add(time, toNumber(value))
    return trace
  }

  get first(): number | undefined {
    return this.times[0]
  }

  get last(): number | undefined {
    return this.times.at(-1)
  }

  /** A time before the last counts as the last, so that the samples stay in order. */
  add(time: number, value: number): void {
    this.times.push(Math.max(time, this.last ?? time))
    this.values.push(value)
    this.version++
  }

  beginGap(noticedAt: number): void {
    if (Number.isFinite(this.values.at(-1))) this.add(outageStart(this.times, noticedAt), NaN)
  }

  /** NaN in a gap, and before the first sample. */
  valueAt(time: number): number {
    return this.values[indexAt(this.times, time)] ?? NaN
  }

  /** Drops the oldest samples, a tenth at a time so that most calls cost nothing. */
  keepLast(count: number): void {
    if (this.times.length <= count * 1.1) return
    this.times = this.times.slice(-count)
    this.values = this.values.slice(-count)
  }

  shift(ms: number): void {
    this.times = this.times.map((time) => time + ms)
    this.version++
  }

  /**
   * Takes in what an owner remembers up to `until`. That may be thinned, so each stretch keeps the samples that it has
   * if they are more and have no gap.
   */
  merge(past: Trace, until: number): void {
    const { first, last } = past
    if (first === undefined || last === undefined) return
    const merged = new Trace()
    const copy = (trace: Trace, start: number, end: number): void => {
      for (let i = start; i < end; i++) merged.add(trace.times[i] ?? NaN, trace.values[i] ?? NaN)
    }
    let mine = indexAt(this.times, first - 0.5) + 1
    let theirs = 0
    copy(this, 0, mine)
    for (let stretch = 1; stretch <= MERGED_STRETCHES; stretch++) {
      const end = stretch === MERGED_STRETCHES ? last : first + (last - first) * stretch / MERGED_STRETCHES
      const theirEnd = indexAt(past.times, end) + 1
      if (theirEnd === theirs) continue
      const myEnd = indexAt(this.times, past.times[theirEnd - 1] ?? end) + 1
      const hasGap = mine === 0 || this.values.slice(mine - 1, myEnd).some(Number.isNaN)
      if (hasGap || theirEnd - theirs >= myEnd - mine) copy(past, theirs, theirEnd)
      else copy(this, mine, myEnd)
      mine = myEnd
      theirs = theirEnd
    }
    // Where it ends inside a gap, the rest of that gap stays.
    const endsInGap = Number.isNaN(this.values[mine - 1] ?? NaN) && (this.times[mine] ?? -Infinity) > until
    if (endsInGap) merged.add(until, NaN)
    copy(this, mine, this.times.length)
    this.times = merged.times
    this.values = merged.values
    this.version++
  }
}

/**
 * When an outage began, given the times of the samples before it. A value that came regularly was lost with its last
 * sample, which may be seconds before that was noticed. One that seldom changes is known to have held until then.
 */
export function outageStart(times: readonly number[], noticedAt: number): number {
  const [before = -Infinity, last = -Infinity] = times.slice(-2)
  const isRegular = last - before < SAMPLED_WITHIN_MS && noticedAt - last < NOTICED_WITHIN_MS
  return isRegular ? Math.min(noticedAt, last + Math.max(1, last - before)) : noticedAt
}

/** The place of the last of some sorted times that is not after `time`, or -1. */
export function indexAt(times: readonly number[], time: number): number {
  let [low, high] = [0, times.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if ((times[middle] ?? Infinity) <= time) low = middle + 1
    else high = middle
  }
  return low - 1
}
