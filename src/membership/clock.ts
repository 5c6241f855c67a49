import { now } from '../base/time.ts'

/** Two quartz clocks drift apart by less than this. */
export const DRIFT = 200e-6
/** Smaller differences between the two local clocks are rounding, or a gradual correction. */
const SUSPEND_MS = 100
/** A reading is passed on later, with the time since added, and must still fit the wire then. */
const LATEST_READING = 2 ** 52

/**
 * The clock by which a callee judges deadlines. It is monotonic time, plus any leap forward of the wall clock, since
 * that is the only trace that a suspended computer leaves. A false leap does no harm: a call that seems late is
 * bounced with the new time, and its caller sends it again.
 */
export class LocalClock {
  #ahead = 0
  #gap = Date.now() - now()

  /** Looks for a leap. Once for each packet is enough. */
  check(): void {
    const gap = Date.now() - now()
    if (gap - this.#gap > SUSPEND_MS) this.#ahead += gap - this.#gap
    this.#gap = gap
  }

  /** The monotonic time at which this clock will show `reading`, if it does not leap again. */
  timeOf(reading: number): number {
    return reading - this.#ahead
  }

  read(): number {
    return now() + this.#ahead
  }
}

/** A lower bound on another peer's `LocalClock`. A deadline translated with it can come early, but never late. */
export class RemoteClock {
  #reading = 0
  #heardAt = now()

  /** That clock showed `reading` at some moment before now. */
  hear(reading: number): void {
    const time = now()
    if (reading <= this.at(time)) return
    this.#reading = Math.min(reading, LATEST_READING)
    this.#heardAt = time
  }

  /** The least that it can show when this peer's monotonic clock shows `time`. */
  at(time: number): number {
    return this.#reading + (time - this.#heardAt) * (1 - DRIFT)
  }
}
