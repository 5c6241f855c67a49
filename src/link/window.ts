import { malformed } from '../base/errors.ts'
import { KiB, MiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import { now } from '../base/time.ts'

const SMALLEST = 32 * KiB
const LARGEST = 1 * MiB
/** The receiver confirms this often, so that even the smallest window never runs dry waiting for it. */
export const CONFIRM_BYTES = SMALLEST / 4
/** Queueing delay that telemetry may add beyond twice the idle round trip. A large payload needs more to flow. */
const SLACK_MS = 0.2
const LARGE_SLACK_MS = 3
/** The same on a link that has carried no call for `CALLS_MS`, where throughput matters more. */
const EASY_SLACK_MS = 10
const CALLS_MS = 2000
/** The idle round trip is the least one seen. After this long it is measured afresh, since it can also rise. */
const MEMORY_MS = 5000
/** The window while that is done. With more in flight, the link's own queue would pass for distance. */
const PROBING = 2 * CONFIRM_BYTES
/** Signals ignore the window, so a neighbour that pings and never confirms would add writes for ever. */
const MOST_TIMED = 4096

/**
 * Limits the bytes between this peer and its neighbour. What has left for the socket can no longer be overtaken, so
 * priorities work only if little is out there: the window grows while that adds no delay, and shrinks when it does.
 */
export class Window {
  readonly #writes = new Queue<{ end: number, time: number, inFlight: number, large: boolean }>()
  #sent = 0
  #confirmed = 0
  #idleMs = Infinity
  #idleSince = 0
  #probing = false
  #size = SMALLEST
  #hurriedAt = -Infinity

  get size(): number {
    return this.#probing ? PROBING : this.#size
  }

  get room(): number {
    return this.size - (this.#sent - this.#confirmed)
  }

  /** A call is leaving, and others may follow: keep the queue ahead of them short. */
  hurry(): void {
    this.#hurriedAt = now()
  }

  wrote(bytes: number, large = false): void {
    this.#sent += bytes
    const inFlight = this.#sent - this.#confirmed
    // A write that leaves less than this in flight draws no confirmation, so it can time nothing.
    if (inFlight < CONFIRM_BYTES || this.#writes.length >= MOST_TIMED) return
    this.#writes.push({ end: this.#sent, time: now(), inFlight, large })
  }

  confirm(total: number): void {
    if (total > this.#sent || total < this.#confirmed) throw malformed('a confirmation of bytes that were never sent')
    const gained = total - this.#confirmed
    this.#confirmed = total
    let write
    while ((this.#writes.at(0)?.end ?? Infinity) <= total) write = this.#writes.shift()
    if (write === undefined) return
    const delay = now() - write.time
    this.observe(delay, write.inFlight)
    const slack = write.time - this.#hurriedAt > CALLS_MS ? EASY_SLACK_MS : write.large ? LARGE_SLACK_MS : SLACK_MS
    const target = 2 * this.#idleMs + slack
    if (write.inFlight < this.#size / 2) return
    const size = delay > target ? Math.min(this.#size, write.inFlight * target / delay) : this.#size + gained / 2
    this.#size = Math.floor(Math.max(SMALLEST, Math.min(LARGEST, size)))
  }

  observe(roundTripMs: number, inFlight = this.#sent - this.#confirmed): void {
    const time = now()
    const isOld = time - this.#idleSince > MEMORY_MS
    if (roundTripMs <= this.#idleMs || (isOld && inFlight <= PROBING)) {
      this.#idleMs = roundTripMs
      this.#idleSince = time
    }
    // Calls may run past the window and keep a probe from ever ending, so it does not go on for long.
    this.#probing = time - this.#idleSince > MEMORY_MS && time - this.#idleSince < 2 * MEMORY_MS
  }
}
