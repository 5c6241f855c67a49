import { malformed } from '../base/errors.ts'
import { KiB, MiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import { now } from '../base/time.ts'
import { Meter } from './meter.ts'

const SMALLEST = 600
const FIRST = 1500
const LARGEST = 16 * MiB
/** On a fast path, delay comes from the two processes more than from the path, and must not narrow it below this. */
const FAST_FLOOR = 32 * KiB
/** On any path it holds what the measured rate carries in this time. */
const FLOOR_MS = 25
/** What encryption and framing add to each write. */
const WRITE_OVERHEAD = 22
/** The queue that the window allows is as long as the round trip, up to this, and then a margin. */
const LONGEST_QUEUE_MS = 80
/** The margin while calls share the path. A large payload needs more to flow. */
const SLACK_MS = 0.2
const LARGE_SLACK_MS = 3
/** The same on a path that has carried no call for `CALLS_MS`, where throughput matters more. */
const EASY_SLACK_MS = 10
const CALLS_MS = 2000
/** Calls can keep a path from ever being empty. */
const MOST_EMPTYING_ACKS = 8
/** Signals ignore the window, so a neighbour that never acknowledges would add writes for ever. */
const MOST_TIMED = 4096

interface Write {
  /** Its end in the stream, and the same with the overhead of all writes so far. */
  readonly end: number
  readonly wireEnd: number
  readonly time: number
  readonly bytes: number
  readonly flightBytes: number
  readonly flightMs: number
  readonly lastAckAt: number
  readonly large: boolean
}

/**
 * Limits the bytes between this peer and its neighbour. What has left for the socket can no longer be overtaken, so
 * priorities work only if little is out there: the window grows while that adds no delay, and shrinks when it does.
 */
export class Window {
  readonly meter = new Meter()
  /** Bytes of the stream. */
  sent = 0
  confirmed = 0
  readonly #writes = new Queue<Write>()
  #wireSent = 0
  #wireConfirmed = 0
  #lastAckAt = 0
  #size = FIRST
  #bulkSize = 0
  /** While nothing but calls may leave, so that an empty path can be timed: for how many more acknowledgements. */
  #emptying = 0
  #calledAt = -Infinity

  get size(): number {
    return this.#emptying > 0 ? 0 : this.#size
  }

  /** A large payload does not wait for the window to grow: it starts with what the measured rate can carry. */
  get bulkSize(): number {
    return this.#emptying > 0 ? 0 : Math.max(this.#size, this.#bulkSize)
  }

  /** An acknowledgement is asked for after this many bytes. */
  get ackBytes(): number {
    return this.#size / 4
  }

  get isEmptying(): boolean {
    return this.#emptying > 0
  }

  /** Nothing more may leave until an acknowledgement comes: the window is full, has shrunk, or is being emptied. */
  get isBlocked(): boolean {
    return this.room <= this.ackBytes
  }

  /** Bytes of records and calls that may leave in one write. They run past the window, so it does not delay them. */
  get urgentRoom(): number {
    return Math.min(3 * this.#size - this.inFlight, 2 * this.writeBytesOf(this.#size))
  }

  get inFlight(): number {
    return this.#wireSent - this.#wireConfirmed
  }

  get room(): number {
    return this.size - this.inFlight
  }

  /** A part of the window, so that one write is on its way while another is read. */
  writeBytesOf(size: number): number {
    return Math.floor(size / (size < FAST_FLOOR ? 3 : 2))
  }

  get sinceCallMs(): number {
    return now() - this.#calledAt
  }

  /** A call is leaving, and others may follow: keep the queue ahead of them short. */
  noteCall(): void {
    this.#calledAt = now()
  }

  wrote(length: number, large = false, time = now()): void {
    const bytes = length + WRITE_OVERHEAD
    this.sent += length
    this.#wireSent += bytes
    if (this.#writes.length >= MOST_TIMED) return
    const flightMs = time - (this.#writes.at(0)?.time ?? time)
    const { sent: end, inFlight: flightBytes } = this
    const lastAckAt = this.#writes.length === 0 ? time : this.#lastAckAt
    this.#writes.push({ end, wireEnd: this.#wireSent, time, bytes, flightBytes, flightMs, lastAckAt, large })
  }

  /** The neighbour has the stream up to `total`, and had it `heldMs` before it said so. */
  confirm(total: number, heldMs = 0): void {
    if (total > this.sent) throw malformed('a confirmation of bytes that were never sent')
    if (total <= this.confirmed) return
    this.confirmed = total
    let write
    while ((this.#writes.at(0)?.end ?? Infinity) <= total) write = this.#writes.shift()
    const before = this.#wireConfirmed
    this.#wireConfirmed = total === this.sent ? this.#wireSent : write?.wireEnd ?? before
    const time = now() - heldMs
    if (write?.end === total && time >= write.time) this.#adjust(write, time, this.#wireConfirmed - before)
    this.#lastAckAt = time
  }

  #adjust(write: Write, time: number, gained: number): void {
    const { meter } = this
    const { bytes, flightBytes, flightMs } = write
    const roundTripMs = time - write.time
    const slack = write.time - this.#calledAt > CALLS_MS ? EASY_SLACK_MS : write.large ? LARGE_SLACK_MS : SLACK_MS
    const isFull = flightBytes >= this.#size / 2
    const sample = { time, bytes, roundTripMs, flightBytes, flightMs, ackGapMs: time - write.lastAckAt }
    meter.add(sample, this.#targetMs(slack), isFull || this.isEmptying)
    if (!meter.isIdleOld(time)) this.#emptying = 0
    else if (!this.isEmptying) this.#emptying = MOST_EMPTYING_ACKS
    else if (--this.#emptying === 0) meter.keepIdle(time)

    const targetMs = this.#targetMs(slack)
    const isLate = roundTripMs > targetMs
    // A first flight is all queue, so it is judged by the rate that it showed and not by its round trip.
    const shown = isLate && isFull && !meter.isLan ? meter.lastRate : 0
    const fitting = targetMs * Math.max(flightBytes / roundTripMs, shown)
    let size = this.#size
    if (isLate && meter.isLimit) size = Math.min(size, Math.max(fitting, meter.rate * targetMs))
    else if (isLate && isFull) size = Math.min(size, fitting)
    else if (isFull && roundTripMs < (3 * meter.idleMs + targetMs) / 4) size += gained
    else if (isFull) size = Math.min(size + gained / 2, Math.max(size, fitting))

    const trusted = meter.isLan ? Infinity : 4 * meter.provenBytes
    const floor = Math.min(FAST_FLOOR, meter.rate * Math.max(targetMs, FLOOR_MS), trusted)
    this.#size = Math.floor(Math.min(LARGEST, Math.max(SMALLEST, floor, size)))
    const carried = isLate && flightBytes > this.#size ? fitting : meter.rate * targetMs
    this.#bulkSize = meter.isLan ? 0 : Math.floor(Math.min(LARGEST, carried, 64 * trusted))
  }

  #targetMs(slack: number): number {
    const { idleMs, jitterMs, isLan } = this.meter
    return idleMs + Math.min(idleMs, Math.max(LONGEST_QUEUE_MS, idleMs / 2)) + slack + (isLan ? 0 : 2 * jitterMs)
  }
}
