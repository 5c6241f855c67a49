import { Queue } from '../base/queue.ts'
import { now } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import type { BufferPool } from './buffer-pool.ts'

/** Losses of more names than this are counted together, under the empty name. */
export const MOST_LOST_NAMES = 1000
/** What a batch costs beyond its body: in headers on the wire, and in objects while it waits. */
export const WIRE_OVERHEAD = 48
const MEMORY_OVERHEAD = 256

/** Entries that were encoded once, for all of their recipients. */
export interface Batch {
  readonly serial: number
  body: Uint8Array
  /** The size of its largest payload. */
  readonly largest: number
  /** From then on it is dropped rather than sent. */
  readonly expiresAt: number
  signature?: Uint8Array
  /** Present while its buffer may be used again: the recipients that have yet to confirm it. */
  unconfirmed?: number
}

/** What one peer has yet to confirm on one channel. */
export class Backlog {
  readonly to: Session
  /** Sent, and kept until confirmed. These are never dropped, so that a count of losses is exact. */
  readonly sent = new Queue<Batch>()
  readonly waiting = new Queue<Batch>()
  sentBytes = 0
  waitingBytes = 0
  /** The serial of the last batch that was ever sent. */
  newestSent = 0
  /** Up to this serial, what is in `sent` has arrived and only waits for a slow reader. */
  arrived = 0
  /** Entries that were dropped, by name, and the serial of the first of them, at which that is said. */
  lost?: { counts: Map<string, number>, serial: number }
  /** Everything in `sent` has to leave again. */
  resend = false
  /** When the peer last showed progress, and when it was last asked to. */
  progressAt = 0
  probedAt = 0
  #isSorted = true

  constructor(to: Session) {
    this.to = to
  }

  get bytes(): number {
    return this.sentBytes + this.waitingBytes
  }

  /** As `bytes`, without what is known to have arrived. */
  get bytesInDoubt(): number {
    if (this.lastSent > this.arrived) return this.bytes
    return this.waitingBytes + (this.lost === undefined ? 0 : WIRE_OVERHEAD)
  }

  get lastSent(): number {
    return this.sent.at(this.sent.length - 1)?.serial ?? 0
  }

  * batchesInDoubt(): Generator<Batch> {
    for (const queue of [this.sent, this.waiting]) {
      for (let i = 0; i < queue.length; i++) {
        const batch = queue.at(i) as Batch
        if (batch.serial > this.arrived) yield batch
      }
    }
  }

  /** A batch whose serial was reserved earlier takes its place in the order. */
  add(batch: Batch): void {
    this.#isSorted &&= batch.serial > (this.waiting.at(this.waiting.length - 1)?.serial ?? 0)
    this.waiting.push(batch)
    this.waitingBytes += batch.body.length + MEMORY_OVERHEAD
  }

  nextWaiting(): Batch | undefined {
    if (!this.#isSorted) {
      for (const batch of this.waiting.takeAll().sort((a, b) => a.serial - b.serial)) this.waiting.push(batch)
      this.#isSorted = true
    }
    return this.waiting.at(0)
  }

  takeWaiting(): Batch | undefined {
    const batch = this.nextWaiting()
    if (batch !== undefined) this.waitingBytes -= batch.body.length + MEMORY_OVERHEAD
    return this.waiting.shift()
  }

  markSent(batch: Batch): void {
    if (this.sent.length === 0) this.progressAt = now()
    this.sent.push(batch)
    this.sentBytes += batch.body.length + WIRE_OVERHEAD
    this.newestSent = batch.serial
  }

  /** Up to this serial, all has arrived and waits for a reader that is still reading. */
  markArrived(serial: number): void {
    this.arrived = Math.min(serial, this.newestSent)
    this.progressAt = now()
  }

  confirm(serial: number, pool: BufferPool): void {
    if ((this.sent.at(0)?.serial ?? Infinity) <= serial) this.progressAt = now()
    for (let batch = this.sent.at(0); batch !== undefined && batch.serial <= serial; batch = this.sent.at(0)) {
      this.sent.shift()
      this.sentBytes -= batch.body.length + WIRE_OVERHEAD
      if (batch.unconfirmed !== undefined && --batch.unconfirmed === 0) pool.give(batch.body)
    }
  }

  lose(serial: number, counts: Iterable<[name: string, count: number]>): void {
    const lost = this.lost ??= { counts: new Map(), serial }
    for (const [name, count] of counts) {
      const key = lost.counts.size < MOST_LOST_NAMES || lost.counts.has(name) ? name : ''
      lost.counts.set(key, (lost.counts.get(key) ?? 0) + count)
    }
  }
}
