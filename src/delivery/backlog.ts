import { MiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import { costOf } from '../routing/packet.ts'
import type { Session } from '../membership/session.ts'
import type { Spares } from './buffer-pool.ts'

/** What may be under way to one peer on one channel. It also bounds what a slow peer leaves at its forwarders. */
export const WINDOW_BYTES = 2 * MiB
/** Losses of more names than this are counted together, under the empty name. */
const MOST_LOST_NAMES = 1000

/** Entries that were encoded once, for all of their recipients. */
export interface Batch {
  readonly serial: number
  body: Uint8Array
  /** The size of its largest payload. */
  readonly largest: number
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
  /** Entries that were dropped, by name, and a serial that this peer will not otherwise see, for saying so. */
  lost?: { counts: Map<string, number>, serial: number }
  /** Everything in `sent` has to leave again. */
  resend = false
  /** Whether anything was confirmed since the last look. */
  progressed = true

  constructor(to: Session) {
    this.to = to
  }

  get bytes(): number {
    return this.sentBytes + this.waitingBytes
  }

  get lastSent(): number {
    return this.sent.at(this.sent.length - 1)?.serial ?? 0
  }

  * batches(): Generator<Batch> {
    for (const queue of [this.sent, this.waiting]) for (let i = 0; i < queue.length; i++) yield queue.at(i) as Batch
  }

  add(batch: Batch): void {
    this.waiting.push(batch)
    this.waitingBytes += costOf(batch.body)
  }

  takeWaiting(): Batch | undefined {
    const batch = this.waiting.shift()
    if (batch !== undefined) this.waitingBytes -= costOf(batch.body)
    return batch
  }

  markSent(batch: Batch): void {
    this.sent.push(batch)
    this.sentBytes += costOf(batch.body)
  }

  confirm(serial: number, spares: Spares): void {
    for (let batch = this.sent.at(0); batch !== undefined && batch.serial <= serial; batch = this.sent.at(0)) {
      this.sent.shift()
      this.sentBytes -= costOf(batch.body)
      this.progressed = true
      if (batch.unconfirmed !== undefined && --batch.unconfirmed === 0) spares.give(batch.body)
    }
  }

  lose(serial: number, counts: Iterable<[name: string, count: number]>): void {
    const lost = this.lost ??= { counts: new Map(), serial }
    lost.serial = serial
    for (const [name, count] of counts) {
      const key = lost.counts.size < MOST_LOST_NAMES || lost.counts.has(name) ? name : ''
      lost.counts.set(key, (lost.counts.get(key) ?? 0) + count)
    }
  }
}
