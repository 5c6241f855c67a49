import { NO_BYTES, TextCache, Writer } from '../base/bytes.ts'
import { Emitter } from '../base/emitter.ts'
import { Phase, type Turn } from '../base/turn.ts'
import { fits } from '../codec/index.ts'
import { Lane, LARGE_BYTES } from '../link/lanes.ts'
import { MESSAGES } from '../link/permissions.ts'
import { Backlog, type Batch, WINDOW_BYTES } from './backlog.ts'
import type { LocalClock } from '../membership/clock.ts'
import { type Channel, type Entry, EntryType, LANES, writeEntryHead } from './entries.ts'
import {
  entriesOf,
  MOST_HOPS,
  type Receipt,
  ReceiptKind,
  signedContext,
  type Target,
  writeBodyHead
} from '../routing/packet.ts'
import type { Router } from '../routing/router.ts'
import type { Session } from '../membership/session.ts'
import type { Signer } from './signer.ts'
import { Spares } from './buffer-pool.ts'

/** This many calls or replies leave before the end of their turn. */
const HEAD_START = 32

export interface OutboxInit {
  readonly self: Session
  readonly router: Router
  readonly clock: LocalClock
  readonly signer: Signer
  readonly turn: Turn
  /** Something was sent, so `probe` has to be called until it is confirmed. */
  onSent(): void
}

/**
 * The sending end of one channel. It packs entries into batches, keeps each until its recipients confirm it, and sends
 * again what a broken link lost.
 */
export class Outbox {
  /** `room`: this peer's backlog has shrunk. */
  readonly events = new Emitter<{ room: [Session] }>()
  readonly #channel: Channel
  readonly #init: OutboxInit
  readonly #replayBytes: number
  readonly #backlogs = new Map<Session, Backlog>()
  readonly #due = new Set<Backlog>()
  readonly #writer = new Writer()
  readonly #spares = new Spares()
  readonly #names = new TextCache()
  readonly #flushSoon: () => void
  #serial = 0
  #posted = 0
  /** The recipients of the batch that is being written. */
  #open?: readonly Session[]
  #largest = 0
  /** A payload above this is lost to one of them. It gets a batch of its own, so that it takes no other along. */
  #limit = Infinity

  /** Past `replayBytes` of waiting batches, a peer loses the oldest and is told so. */
  constructor(channel: Channel, init: OutboxInit, replayBytes = Infinity) {
    this.#channel = channel
    this.#init = init
    this.#replayBytes = replayBytes
    this.#flushSoon = init.turn.task(Phase.Packets, () => {
      this.#posted = 0
      this.#flush()
    })
  }

  /** Copies the payload before it returns. */
  post(to: readonly Session[], entry: Entry): void {
    const { payload } = entry
    const writer = this.#writer
    const isFull = writer.length + payload.length >= LARGE_BYTES - 1024 || !fits(payload.length, this.#limit)
    if (isFull || !sameItems(to, this.#open)) {
      this.#seal()
      this.#open = to
      this.#limit = to.reduce((least, { maxMessageBytes }) => Math.min(least, maxMessageBytes), Infinity)
      this.#begin(++this.#serial, to)
      this.#flushSoon()
    }
    if (payload.length > this.#largest) this.#largest = payload.length
    writeEntryHead(writer, entry)
    if (payload.length < LARGE_BYTES && fits(payload.length, this.#limit)) writer.raw(payload)
    else this.#seal(payload)
    if (++this.#posted === HEAD_START && LANES[this.#channel] === Lane.Calls) this.#sendAhead(to)
  }

  /** Tells a peer that entries of these names were never posted to it. A count of `Infinity` is an unknown one. */
  postLoss(to: Session, counts: Iterable<[string, number]>): void {
    for (const [name, count] of counts) this.post([to], gap(name, count))
  }

  /** The bytes that this peer has yet to confirm. */
  backlog(to: Session): number {
    return this.#backlogs.get(to)?.bytes ?? 0
  }

  /** What all reachable peers, or just one, have yet to confirm. */
  unconfirmedBytes(only?: Session): number {
    let sum = this.#writer.length
    for (const { to, bytes } of this.#backlogs.values()) if (to.route !== undefined && to === (only ?? to)) sum += bytes
    return sum
  }

  /** The names of the topics and messages that this peer has yet to confirm. */
  unconfirmedNames(to: Session): string[] {
    this.#seal()
    const backlog = this.#backlogs.get(to)
    const names = new Set(backlog?.lost?.counts.keys())
    for (const batch of backlog?.batches() ?? []) for (const [name] of this.#tally(batch)) names.add(name)
    return [...names]
  }

  /** Forgets what this peer has not confirmed. */
  drop(to: Session): void {
    this.#seal()
    const backlog = this.#backlogs.get(to)
    if (backlog === undefined) return
    this.#backlogs.delete(to)
    this.#due.delete(backlog)
    this.events.emit('room', to)
  }

  /** Sends what was waiting for a route. */
  resume(to: Session): void {
    const backlog = this.#backlogs.get(to)
    if (backlog !== undefined) this.#schedule(backlog)
  }

  /** Asks for receipts, of everyone or of those that have confirmed nothing lately. Says if any are outstanding. */
  probe(everyone: boolean): boolean {
    let outstanding = false
    for (const backlog of this.#backlogs.values()) {
      if (backlog.sent.length === 0 || backlog.to.route === undefined) continue
      outstanding = true
      if (everyone || !backlog.progressed) {
        this.#init.router.sendReceipt(backlog.to, ReceiptKind.Probe, this.#channel, backlog.lastSent)
      }
      backlog.progressed = false
    }
    return outstanding
  }

  onReceipt(from: Session, { kind, serial }: Receipt): void {
    const backlog = this.#backlogs.get(from)
    if (backlog === undefined) return
    backlog.confirm(serial, this.#spares)
    backlog.resend ||= kind === ReceiptKind.Nack
    if (backlog.resend || backlog.waiting.length > 0 || backlog.lost !== undefined) this.#schedule(backlog)
    this.events.emit('room', from)
  }

  #schedule(backlog: Backlog): void {
    this.#due.add(backlog)
    this.#flushSoon()
  }

  #begin(serial: number, to: readonly Session[]): Writer {
    this.#largest = 0
    const sole = to.length === 1 ? to[0]?.boot ?? 0 : 0
    return writeBodyHead(this.#writer, { serial, clock: this.#init.clock.read(), sole })
  }

  #seal(tail?: Uint8Array): void {
    if (this.#open === undefined) return
    const batch: Batch = { serial: this.#serial, body: this.#writer.take(), largest: this.#largest }
    if (tail !== undefined) this.#append(batch, tail, this.#open)
    for (const to of this.#open) {
      let backlog = this.#backlogs.get(to)
      if (backlog === undefined) this.#backlogs.set(to, backlog = new Backlog(to))
      backlog.add(batch)
      if (to.route !== undefined || to === this.#init.self) this.#due.add(backlog)
      if (to !== this.#init.self) this.#trim(backlog)
    }
    this.#open = undefined
  }

  #append(batch: Batch, payload: Uint8Array, to: readonly Session[]): void {
    const head = batch.body
    batch.body = this.#spares.take(head.length + payload.length)
    batch.body.set(head)
    batch.body.set(payload, head.length)
    // A guest could confirm early, and so be sent whatever fills the buffer next.
    if (!to.some(({ info }) => info.guest)) batch.unconfirmed = to.length
  }

  /** The newest batch always stays, and so does as much as the next flush can send. */
  #trim(backlog: Backlog): void {
    const sendable = backlog.to.route === undefined ? 0 : Math.max(0, WINDOW_BYTES - backlog.sentBytes)
    while (backlog.waiting.length > 1) {
      const excess = backlog.waitingBytes - (backlog.waiting.at(0)?.body.length ?? 0) - sendable - this.#replayBytes
      const oldest = excess > 0 ? backlog.takeWaiting() : undefined
      if (oldest === undefined) return
      backlog.lose(oldest.serial, this.#tally(oldest))
    }
  }

  * #tally({ body }: Batch): Generator<[string, number]> {
    for (const { type, name, stamp } of entriesOf(body, this.#names)) {
      if (type === EntryType.Gap) yield [name, stamp || Infinity]
      else if (type === EntryType.Topic) yield [name, 1]
      else if (type === EntryType.Message) yield [MESSAGES, 1]
    }
  }

  /** Without this, two peers with many calls between them would take turns, each idle while the other works. */
  #sendAhead([to]: readonly Session[]): void {
    const local = this.#backlogs.get(this.#init.self)
    // Delivering to this peer would run handlers in the middle of the user's call.
    if (to?.route === undefined || (local?.bytes ?? 0) > 0) return
    this.#flush()
    to.route.flush()
  }

  #flush(): void {
    this.#seal()
    const leaving = new Map<Batch, { targets: Target[], sign: boolean }>()
    const due = [...this.#due]
    this.#due.clear()
    for (const backlog of due) {
      const { to } = backlog
      this.#release(backlog, (batch, after) => {
        const departure = leaving.get(batch) ?? { targets: [], sign: this.#init.self.profile.sign }
        departure.targets.push({ boot: to.boot, after })
        departure.sign ||= to.profile.sign
        leaving.set(batch, departure)
      })
    }
    const departures = due.length > 1 ? [...leaving].sort(([a], [b]) => a.serial - b.serial) : leaving
    for (const [batch, { targets, sign }] of departures) this.#send(batch, targets, sign)
    if (leaving.size > 0) this.#init.onSent()
  }

  /** Calls `leave` for each batch that may go to this peer now, in order. */
  #release(backlog: Backlog, leave: (batch: Batch, after: number) => void): void {
    const { to, sent } = backlog
    if (to === this.#init.self) {
      for (let batch = backlog.takeWaiting(); batch !== undefined; batch = backlog.takeWaiting()) leave(batch, 0)
      return this.events.emit('room', to)
    }
    if (to.route === undefined) return
    for (let i = 0; backlog.resend && i < sent.length; i++) {
      const batch = sent.at(i) as Batch
      // One copy may be confirmed while the other still waits on a link.
      batch.unconfirmed = undefined
      leave(this.#fitting(batch, to), i === 0 ? 0 : sent.at(i - 1)?.serial ?? 0)
    }
    backlog.resend = false
    while (backlog.sentBytes < WINDOW_BYTES) {
      const { lost } = backlog
      const next = lost === undefined ? backlog.takeWaiting() : this.#lossBatch(to, lost.serial, lost.counts)
      backlog.lost = undefined
      if (next === undefined) return
      const batch = this.#fitting(next, to)
      if (sent.length === 0) backlog.progressed = true
      leave(batch, backlog.lastSent)
      backlog.markSent(batch)
    }
  }

  /** A batch that is above the limit of some peer on the way is replaced by word of its loss. */
  #fitting(batch: Batch, to: Session): Batch {
    return fits(batch.largest, to.maxMessageBytes) ? batch : this.#lossBatch(to, batch.serial, [...this.#tally(batch)])
  }

  #lossBatch(to: Session, serial: number, counts: Iterable<[string, number]>): Batch {
    this.#seal()
    const writer = this.#begin(serial, [to])
    for (const [name, count] of counts) writeEntryHead(writer, gap(name, count))
    return { serial, body: writer.take(), largest: 0 }
  }

  #send(batch: Batch, targets: Target[], sign: boolean): void {
    const { self, signer, router } = this.#init
    const channel = this.#channel
    if (sign) batch.signature ??= signer.sign?.(signedContext(self, channel), batch.body)
    const signature = batch.signature ?? NO_BYTES
    router.send({ channel, hopsLeft: MOST_HOPS, origin: self.boot, targets, signature, body: batch.body })
  }
}

function gap(name: string, count: number): Entry {
  return { type: EntryType.Gap, name, id: 0, stamp: count === Infinity ? 0 : count, payload: NO_BYTES }
}

function sameItems<T>(a: readonly T[], b: readonly T[] | undefined): boolean {
  if (a === b) return true
  if (a.length !== b?.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}
