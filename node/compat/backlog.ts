import { PinetError } from '../../src/base/errors.ts'
import { KiB } from '../../src/base/limits.ts'
import { Queue } from '../../src/base/queue.ts'
import { now } from '../../src/base/time.ts'
import type { Receiver } from '../../src/gateways/index.ts'

/** What a queued item costs beside its bytes. */
const ITEM_BYTES = 256
/** A sender that awaits is held back from here on. */
const FULL_BYTES = 256 * KiB
/** How long a program that takes nothing holds a sender back completely. */
const PATIENCE_MS = 1000
/**
 * After that, room comes back at a rate that reaches the limit in this time. The kernel shows a slow reader's progress
 * only every few seconds, so it cannot be told from a dead one sooner.
 */
const GIVE_UP_MS = 15_000
/** A backlog is reported when it is this old, and this many items have joined it with no regard for backpressure. */
const LATE_MS = 2000
const UNHEEDED_ITEMS = 16
const CHECK_MS = 100

interface Entry<Item> {
  readonly item: Item
  readonly cost: number
  readonly at: number
}

/** What waits to go to one program: bounded, with backpressure, and reported when it falls behind. */
export class Backlog<Item extends { readonly bytes: Uint8Array }> implements Receiver {
  bytes = 0
  /** For a program that is slow by the item and not by the byte: this many are a full queue too. */
  fullLength = Infinity
  readonly #first = new Queue<Entry<Item>>()
  readonly #rest = new Queue<Entry<Item>>()
  /** By `onlyIfCritical`. */
  readonly #waits = new Map<boolean, PromiseWithResolvers<void>>()
  #movedAt = 0
  /** Since a sender last began or ceased to wait. */
  #unheeded = { items: 0, since: 0 }
  #isReported = false
  #timer?: NodeJS.Timeout

  constructor(private readonly limit: number, private readonly report: (error: PinetError) => void) {}

  get length(): number {
    return this.#first.length + this.#rest.length
  }

  /** Returns false if it is past its limit. It has then reported that, and is empty. */
  push(item: Item, goesFirst = false): boolean {
    if (this.bytes > this.limit) {
      this.clear()
      this.report(new PinetError('OVERLOADED', `it left more than ${this.limit} bytes unread, so it was cut off. Send it less, or raise limits.maxQueueBytes.`))
      return false
    }
    const entry = { item, cost: item.bytes.length + ITEM_BYTES, at: now() }
    if (this.length === 0) this.#movedAt = entry.at
    if (this.#isFull(false)) {
      this.#unheeded.items++
      this.#startChecks()
    }
    this.bytes += entry.cost
    ;(goesFirst ? this.#first : this.#rest).push(entry)
    return true
  }

  shift(): Item | undefined {
    const entry = this.#first.shift() ?? this.#rest.shift()
    this.bytes -= entry?.cost ?? 0
    this.noteProgress()
    return entry?.item
  }

  /** The program has taken something, if only a part of a large item. */
  noteProgress(): void {
    this.#movedAt = now()
    this.#release()
    if (this.length > 0) return
    clearInterval(this.#timer)
    this.#timer = undefined
    this.#unheeded.items = 0
    this.#isReported = false
  }

  /** Returns how many items it held. */
  clear(): number {
    const { length } = this
    this.#first.clear()
    this.#rest.clear()
    this.bytes = 0
    this.noteProgress()
    return length
  }

  room(onlyIfCritical: boolean): Promise<void> | undefined {
    if (this.#hasRoom(onlyIfCritical)) return undefined
    let wait = this.#waits.get(onlyIfCritical)
    if (wait === undefined) {
      this.#waits.set(onlyIfCritical, wait = Promise.withResolvers())
      this.#unheeded = { items: 0, since: now() }
      this.#startChecks()
    }
    return wait.promise
  }

  #fullBytes(critical: boolean): number {
    return critical ? this.limit / 2 : Math.min(FULL_BYTES, this.limit / 4)
  }

  #isFull(critical: boolean): boolean {
    return this.bytes >= this.#fullBytes(critical) || (!critical && this.length >= this.fullLength)
  }

  #hasRoom(critical: boolean): boolean {
    if (!this.#isFull(critical)) return true
    const stalledMs = now() - this.#movedAt - PATIENCE_MS
    return stalledMs > 0 && this.bytes < this.#fullBytes(critical) + this.limit * stalledMs / GIVE_UP_MS
  }

  #release(): void {
    for (const [critical, { resolve }] of this.#waits) {
      if (!this.#hasRoom(critical)) continue
      this.#waits.delete(critical)
      this.#unheeded = { items: 0, since: now() }
      // A loop that feeds a fast reader would otherwise never let timers and other sockets run.
      setImmediate(resolve)
    }
  }

  #startChecks(): void {
    this.#timer ??= setInterval(() => this.#check(), CHECK_MS)
  }

  #check(): void {
    this.#release()
    const lateMs = now() - Math.min(this.#first.at(0)?.at ?? Infinity, this.#rest.at(0)?.at ?? Infinity)
    const { items, since } = this.#unheeded
    if (this.#isReported || lateMs < LATE_MS || items < UNHEEDED_ITEMS || now() - since < PATIENCE_MS) return
    this.#isReported = true
    this.report(new PinetError('OVERLOADED', `it is ${Math.round(lateMs / 1000)} s behind, with ${this.length} messages waiting. Send it less, or exclude it from broadcasts.`))
  }
}
