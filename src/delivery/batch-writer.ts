import { NO_BYTES, TextCache, Writer } from '../base/bytes.ts'
import { fits, withoutGuard } from '../codec/index.ts'
import { LARGE_BYTES, MESSAGES } from '../link/index.ts'
import type { LocalClock, Session } from '../membership/index.ts'
import type { Batch } from './backlog.ts'
import { entriesOf, writeBodyHead } from './body.ts'
import { BufferPool } from './buffer-pool.ts'
import { type Entry, EntryType, isTimed, unwrapRelayed, writeEntryHead } from './entries.ts'
import { Slab } from './slab.ts'

/** Entries whose ages differ by less than this share a batch, and expire together. */
const EXPIRY_GRAIN_MS = 5

interface OpenBatch {
  readonly serial: number
  readonly to: readonly Session[]
  readonly expiresAt: number
  readonly fullAt: number
  /** A payload above this is lost to one of them. It gets a batch of its own, so that it takes no other along. */
  readonly limit: number
  /** How many of them speak version 2. */
  readonly upgraded: number
  largest: number
}

/** Packs one channel's entries into batches: as many as follow each other with the same recipients. */
export class BatchWriter {
  readonly pool = new BufferPool()
  readonly #writer = new Writer()
  readonly #names = new TextCache()
  readonly #slab = new Slab()
  #lastRecipients = 0
  #open?: OpenBatch
  #serial = 0

  constructor(
    private readonly clock: LocalClock,
    private readonly onBatch: (batch: Batch, to: readonly Session[]) => void
  ) {}

  get openBytes(): number {
    return this.#writer.length
  }

  /** Copies the payload. An entry that can expire needs `mostBytes`: a batch expires only as a whole. */
  add(to: readonly Session[], entry: Entry, expiresAt = Infinity, mostBytes = LARGE_BYTES, serial?: number): void {
    let open = this.#open
    const { length } = entry.payload
    const belongs = open !== undefined && serial === undefined && this.#writer.length + length < open.fullAt &&
      fits(length, open.limit) && sameItems(to, open.to) &&
      (expiresAt === open.expiresAt || Math.abs(expiresAt - open.expiresAt) < EXPIRY_GRAIN_MS)
    if (open === undefined || !belongs) open = this.#begin(serial ?? this.reserve(), to, expiresAt, mostBytes)
    const sent = open.upgraded === 0 || length > 1000 ? forVersions(entry, open) : entry
    const { payload } = sent
    if (payload.length > open.largest) open.largest = payload.length
    writeEntryHead(this.#writer, sent)
    if (payload.length < LARGE_BYTES && fits(payload.length, open.limit)) this.#writer.raw(payload)
    else this.seal(payload)
    if (serial !== undefined) this.seal()
  }

  /** The next place in the order, for a batch that is made now or later. */
  reserve(): number {
    this.seal()
    return ++this.#serial
  }

  seal(tail?: Uint8Array): void {
    if (this.#open === undefined) return
    const { serial, to, largest, expiresAt } = this.#open
    // A hash of their boot ids, since the sessions themselves must be free to go.
    const recipients = to.reduce((hash, { boot }) => hash ^ boot, 0)
    if (recipients !== this.#lastRecipients) this.#slab.reset()
    this.#lastRecipients = recipients
    const head = this.#writer.borrow()
    const batch: Batch = { serial, body: tail === undefined ? this.#slab.copy(head) : head, largest, expiresAt }
    this.#open = undefined
    if (tail !== undefined) this.#append(batch, tail, to)
    this.onBatch(batch, to)
  }

  /** A batch that says what is missing at this serial. */
  gapBatch(to: Session, serial: number, counts: Iterable<[string, number]>): Batch {
    this.seal()
    const writer = writeBodyHead(this.#writer, { serial, clock: this.clock.read(), sole: to.boot })
    for (const [name, count] of counts) writeEntryHead(writer, gap(name, count))
    return { serial, body: writer.take(), largest: 0, expiresAt: Infinity }
  }

  /** What a gap in place of this batch has to count, by name. */
  * tally({ body }: Batch): Generator<[string, number]> {
    for (const entry of entriesOf(body, this.#names)) {
      const { type, name, stamp } = entry.type === EntryType.Relayed ? unwrapRelayed(entry, this.#names) : entry
      if (type === EntryType.Gap) yield [name, stamp || Infinity]
      else if (type === EntryType.Topic) yield [name, 1]
      else if (type === EntryType.Message) yield [MESSAGES, 1]
    }
  }

  entries({ body }: Batch): Entry[] {
    return [...entriesOf(body, this.#names)]
  }

  #begin(serial: number, to: readonly Session[], expiresAt: number, mostBytes: number): OpenBatch {
    this.seal()
    let limit = Infinity
    let upgraded = 0
    for (const session of to) {
      limit = Math.min(limit, session.maxMessageBytes)
      if (session.speaksV2) upgraded++
    }
    writeBodyHead(this.#writer, { serial, clock: this.clock.read(), sole: to.length === 1 ? to[0]?.boot ?? 0 : 0 })
    const fullAt = Math.min(mostBytes, LARGE_BYTES - 1024)
    return this.#open = { serial, to, expiresAt, fullAt, limit, upgraded, largest: 0 }
  }

  #append(batch: Batch, payload: Uint8Array, to: readonly Session[]): void {
    const head = batch.body
    batch.body = this.pool.take(head.length + payload.length)
    batch.body.set(head)
    batch.body.set(payload, head.length)
    // A guest could confirm early, and so be sent whatever fills the buffer next. This peer may keep what it is given.
    if (to.every(({ info, hops }) => !info.guest && hops > 0)) batch.unconfirmed = to.length
  }
}

export function gap(name: string, count: number): Entry {
  return { type: EntryType.Gap, name, id: 0, stamp: count === Infinity ? 0 : count, payload: NO_BYTES }
}

/** Version 1 has no use for times, and version 2 none for the guard before a newer kind of value. */
function forVersions(entry: Entry, { to, upgraded }: OpenBatch): Entry {
  if (upgraded === to.length) return { ...entry, payload: withoutGuard(entry.payload) }
  return upgraded === 0 && isTimed(entry) ? { ...entry, stamp: 0 } : entry
}

function sameItems<T>(a: readonly T[], b: readonly T[]): boolean {
  if (a === b) return true
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}
