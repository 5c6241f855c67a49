import type { PeerInfo } from '../api/common.ts'
import type { HistoryPoint } from '../api/history.ts'
import type { OriginTime } from '../base/origin-time.ts'
import type { Change } from './follow-events.ts'

/** Two translations of one moment differ by less than this, unless this peer's clock has stepped. */
const CLOCK_ERROR_MS = 100

/** The live values that came with one millisecond of the owner's clock. */
export interface Moment {
  readonly from: PeerInfo
  /** Absent if the owner is a released peer. */
  readonly origin: OriginTime | undefined
  readonly time: number
  readonly first: unknown
  last: unknown
  count: number
  /** How many were set in that millisecond before `first`. Unknown while a hole ends here. */
  earlier: number | undefined
}

/** A stretch between two live values, or before the first, in which others may have been set. */
export interface Hole {
  readonly before: Moment | undefined
  readonly after: Moment
  /** `skip`: the owner was never lost, but a link on the way fell behind. */
  readonly cause: 'start' | 'outage' | 'skip'
}

/** What the owner has from the millisecond of `before` to that of `after`. */
export interface Answer {
  readonly points: Array<HistoryPoint<unknown>>
  readonly readings: number[]
  readonly completeAfter: number
}

/** The owner's time at which the hole begins, if that was in the same run as its end. */
export function startOf({ before, after }: Hole): number | undefined {
  return before?.origin?.boot === after.origin?.boot ? before?.origin?.reading : undefined
}

/** What a hole comes to: the values that were not live, after a gap if the owner no longer had them all. */
export function changesFor(hole: Hole, answer: Answer | undefined): Change[] {
  const { before, after, cause } = hole
  const points = answer === undefined ? [] : missedPoints(hole, answer)
  const isComplete = answer !== undefined && answer.completeAfter <= (startOf(hole) ?? -Infinity)
  const changes: Change[] = []
  if (before !== undefined && !isComplete) {
    changes.push({ type: 'gap', start: before.time, end: Math.max(before.time, (points[0] ?? after).time) })
  }
  if (points.length > 0 || cause === 'start') changes.push({ type: 'past', points })
  return changes
}

export function notBefore(earliest: number, time: number): number {
  return time < earliest && time > earliest - CLOCK_ERROR_MS ? earliest : time
}

/** The milliseconds at both ends hold values that were live, and maybe others. Count and value tell them apart. */
function missedPoints(hole: Hole, { points, readings }: Answer): Array<HistoryPoint<unknown>> {
  const { before, after } = hole
  const positionsAt = (reading: number | undefined): number[] => readings.flatMap((at, i) => at === reading ? [i] : [])
  const holds = (value: unknown) => (position: number) => isSame(points[position]?.value, value)

  let start = 0
  if (before !== undefined) {
    const shared = positionsAt(startOf(hole))
    const { earlier, count, last } = before
    const candidates = earlier === undefined ? [...shared].reverse() : shared.slice(earlier + count - 1)
    const lastLive = candidates.find(holds(last)) ?? shared.at(-1)
    start = (lastLive ?? -1) + 1
  }
  const shared = positionsAt(after.origin?.reading)
  const candidates = shared.slice(0, Math.max(1, shared.length - after.count + 1)).reverse()
  const end = candidates.find(holds(after.first)) ?? shared.find(holds(after.first)) ?? shared[0] ?? points.length
  if (shared.includes(end)) after.earlier = shared.indexOf(end)
  return points.slice(start, end).map(({ time, value }) =>
    ({ time: -notBefore(-after.time, -notBefore(before?.time ?? -Infinity, time)), value }))
}

/** Whether two decoded values are equal. */
export function isSame(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b)
  const [first, second] = [partsOf(a), partsOf(b)]
  return first.length === second.length && first.every((part, i) => isSame(part, second[i]))
}

function partsOf(value: object): unknown[] {
  if (value instanceof Date) return [value.getTime()]
  if (value instanceof Error) return [value.name, value.message]
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)]
  if (ArrayBuffer.isView(value)) return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)]
  return Symbol.iterator in value ? [...value as Iterable<unknown>] : Object.entries(value)
}
