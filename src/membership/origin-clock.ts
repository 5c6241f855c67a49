import { now } from '../base/time.ts'

/** Translates readings of another peer's monotonic clock into this peer's `Date.now()` scale. */
export class OriginClock {
  #offset = Infinity

  /** That peer's `now()` showed `reading` a moment ago. */
  hear(reading: number): void {
    this.#offset = Math.min(this.#offset, now() - reading)
  }

  wallTimeOf(reading: number): number {
    return Math.round(reading + this.#offset + Date.now() - now())
  }
}
