import { now } from '../base/time.ts'
import type { Meter } from './meter.ts'

/** Of the shorter `deadAfterMs` of the two ends. Two keepalives may be late, and a radio still pays little. */
const KEEPALIVE_SHARE = 0.3
/** How long a path has to answer once there is reason to think that its peer has restarted. */
const SUSPECT_MS = 2000
/** A path that has an alternative asks for acknowledgements this often while it carries data. */
const WATCH_MS = 200
/** How much later than usual an acknowledgement has to be for the path to count as stalled. */
const STALL_MS = 500
/** Bytes a millisecond that even 9.6 kbit/s carries with time to spare. */
const SLOWEST_RATE = 0.7
const SMALLEST_PIECE = 2048

/** The timing of one path: when to show life, when it has stalled, and when it is dead. Any byte is a sign of life. */
export class Heartbeat {
  readonly keepaliveMs: number
  /** This much reaches the neighbour before it gives the path up, even if the rate suddenly falls. */
  readonly pieceBytes: number
  /** An acknowledgement was asked for, and has not come. */
  isWaiting = false
  readonly #deadAfterMs: number
  readonly #meter: Meter
  #allowedMs: number
  #silentMs = 0
  #waitedMs = 0
  #bytesRead = 0
  #wroteAt = now()
  #askedAt = -Infinity
  #hasUnaskedData = false

  constructor(deadAfterMs: number, theirDeadAfterMs: number | undefined, meter: Meter) {
    this.#deadAfterMs = this.#allowedMs = deadAfterMs
    this.keepaliveMs = Math.min(deadAfterMs, theirDeadAfterMs ?? Infinity, 60_000) * KEEPALIVE_SHARE
    this.pieceBytes = Math.max(SMALLEST_PIECE, Math.floor((theirDeadAfterMs ?? deadAfterMs) * SLOWEST_RATE))
    this.#meter = meter
  }

  /** What it sent has drawn no acknowledgement for much longer than this path needs. */
  get isStalled(): boolean {
    const { roundTripMs, jitterMs, rate } = this.#meter
    return this.#waitedMs > STALL_MS + 2 * (roundTripMs + Math.min(jitterMs, 100)) + 600 / rate
  }

  /** Bytes come but no answer, as on a garbled serial line. Each byte in flight gets a millisecond more. */
  isUnanswered(bytesInFlight: number): boolean {
    return this.#waitedMs > 4 * this.#deadAfterMs + bytesInFlight
  }

  /** Returns the length of the silence once that means death. */
  tick(elapsedMs: number, bytesRead: number): number | undefined {
    if (bytesRead !== this.#bytesRead) this.#allowedMs = this.#deadAfterMs
    this.#silentMs = bytesRead === this.#bytesRead ? this.#silentMs + elapsedMs : 0
    this.#bytesRead = bytesRead
    if (this.isWaiting) this.#waitedMs += elapsedMs
    return this.#silentMs >= this.#allowedMs ? this.#allowedMs : undefined
  }

  /** The neighbour's keepalive is overdue, or data has left that nobody would miss in time. */
  shouldAsk(isWatched: boolean): boolean {
    if (this.isWaiting) return false
    return this.#silentMs > 1.3 * this.keepaliveMs || (isWatched && this.#hasUnaskedData && this.mayAsk(now()))
  }

  mayAsk(time: number): boolean {
    return time - this.#askedAt >= WATCH_MS
  }

  isKeepaliveDue(time: number, periods = 1): boolean {
    return time - this.#wroteAt >= this.keepaliveMs * periods
  }

  wrote(time: number, hasData: boolean, asked: boolean): void {
    this.#wroteAt = time
    this.#hasUnaskedData = !asked && (hasData || this.#hasUnaskedData)
    if (!asked) return
    this.#askedAt = time
    this.isWaiting = true
  }

  /** `answered`: it covers all that was asked about. `complete`: it covers all that was sent. */
  acknowledged(answered: boolean, complete: boolean): void {
    this.#waitedMs = 0
    this.isWaiting &&= !answered
    this.#hasUnaskedData &&= !complete
  }

  suspect(bytesRead: number): void {
    this.tick(0, bytesRead)
    this.#allowedMs = Math.min(this.#allowedMs, this.#silentMs + SUSPECT_MS + 2 * this.#meter.roundTripMs)
  }
}
