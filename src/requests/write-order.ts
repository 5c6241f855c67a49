import type { Limits } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import type { Entry } from '../delivery/index.ts'

interface HeldWrite {
  readonly entry: Entry
  readonly deadline: number
}

/**
 * Keeps one caller's writes in order at the callee. A write that was bounced as late may come again with a fresher
 * deadline, so those after it wait until it has, or is cancelled.
 */
export class WriteOrder {
  readonly #bounced = new Set<number>()
  #held: HeldWrite[] = []

  get size(): number {
    return this.#bounced.size + this.#held.length
  }

  get heldIds(): number[] {
    return this.#held.map(({ entry }) => entry.id)
  }

  noteBounced(id: number): void {
    this.#bounced.add(id)
  }

  /** Takes a write that came in time, if there is room. */
  add(entry: Entry, deadline: number, { maxCalls, maxQueueBytes }: Limits): boolean {
    const bytes = this.#held.reduce((sum, held) => sum + held.entry.payload.length, 0)
    if (!this.#bounced.delete(entry.id) && (this.size >= maxCalls || bytes > maxQueueBytes)) return false
    this.#held.push({ entry: { ...entry, payload: entry.payload.slice() }, deadline })
    return true
  }

  cancel(isCancelled: (id: number) => boolean): void {
    for (const id of this.#bounced) if (isCancelled(id)) this.#bounced.delete(id)
    this.#held = this.#held.filter(({ entry }) => !isCancelled(entry.id))
  }

  /** The writes that no earlier one holds up any more, in order. */
  takeReady(): HeldWrite[] {
    let first = Infinity
    for (const id of this.#bounced) first = Math.min(first, id)
    const ready = this.#held.filter(({ entry }) => entry.id < first).sort((a, b) => a.entry.id - b.entry.id)
    this.#held = this.#held.filter(({ entry }) => entry.id >= first)
    return ready
  }
}

/** One callee's requests, as its caller counts them. */
export class InFlight<Write> {
  count = 0
  /** Writes on the channel of small requests, and on that of large ones. Two channels keep no order between them. */
  smallWrites = 0
  largeWrites = 0
  /** Writes that wait for the small ones before them to be answered. */
  readonly waitingWrites = new Queue<Write>()
}
