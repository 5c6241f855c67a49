import { now, WallClock } from '../base/time.ts'
import { DRIFT } from './clock.ts'

/** A new reading that is late by more than this, time after time, shows that the other clock stood still. */
const DOUBT_MS = 5000

/**
 * Translates readings of another peer's monotonic clock into this peer's `Date.now()` scale. No reading can arrive
 * before it was taken, so the one that arrived soonest gives the best offset.
 */
export class OriginClock {
  #offset = Infinity
  #offsetAt = 0
  #doubt?: { since: number, offset: number }
  readonly #wall = new WallClock()

  get isKnown(): boolean {
    return this.#offset !== Infinity
  }

  /** That peer's `now()` showed `reading` at some moment before `time`. */
  hear(reading: number, time = now()): void {
    const offset = time - reading
    if (offset > this.#offset + (time - this.#offsetAt) * DRIFT) return
    this.#offset = offset
    this.#offsetAt = time
    this.#doubt = undefined
  }

  /** As `hear`, for a reading that waited in no replay buffer. `afterAbsence`: the peer may have been suspended. */
  hearFresh(reading: number, afterAbsence = false): void {
    const time = now()
    const offset = time - reading
    if (afterAbsence && offset > this.#offset + 1000) this.#offset = Infinity
    if (offset > this.#offset + 1000) {
      const doubt = this.#doubt ??= { since: time, offset }
      doubt.offset = Math.min(doubt.offset, offset)
      if (time - doubt.since > DOUBT_MS) this.#offset = doubt.offset
    } else {
      this.#doubt = undefined
    }
    this.hear(reading, time)
  }

  /** What that clock shows now, as far as is known. */
  read(): number {
    return Math.max(0, now() - this.#offset)
  }

  /** The reading on this peer's own `now()`. */
  localTimeOf(reading: number): number {
    return reading + this.#offset
  }

  wallTimeOf(reading: number): number {
    return this.#wall.timeOf(this.localTimeOf(reading))
  }
}
