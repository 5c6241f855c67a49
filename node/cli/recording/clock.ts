import { uptime } from 'node:os'
import { now } from '../../../src/base/time.ts'

/** Two readings of the wall clock and the monotonic one may differ by this, with no step between them. */
const JITTER_MS = 20
/** Some systems count their uptime in whole seconds. */
const UPTIME_ERROR_MS = 1500

/** The `t` of a recording: it goes on while the computer sleeps, and ignores steps of the wall clock. */
export class RecordingClock {
  readonly startedMs = Date.now()
  /** The wall clock less the monotonic one, and the same for the uptime, as last seen. */
  #wallLead = Date.now() - now()
  #uptimeLead = uptime() * 1000 - now()
  #steppedMs = 0

  get elapsedMs(): number {
    return this.at(Date.now())
  }

  /** For a time on the present scale of `Date.now()`. */
  at(time: number): number {
    const wallLead = Date.now() - now()
    const jumpMs = wallLead - this.#wallLead
    if (Math.abs(jumpMs) > JITTER_MS) {
      // A sleep stops the monotonic clock alone. A step moves the wall clock alone.
      const uptimeLead = uptime() * 1000 - now()
      const sleptMs = uptimeLead - this.#uptimeLead
      if (sleptMs < UPTIME_ERROR_MS) this.#steppedMs += Math.round(jumpMs)
      else if (Math.abs(jumpMs - sleptMs) > UPTIME_ERROR_MS) this.#steppedMs += Math.round(jumpMs - sleptMs)
      this.#wallLead = wallLead
      this.#uptimeLead = uptimeLead
    }
    return time - this.startedMs - this.#steppedMs
  }
}
