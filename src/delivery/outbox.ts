import { NO_BYTES } from '../base/bytes.ts'
import { Emitter } from '../base/emitter.ts'
import { now } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import { fits } from '../codec/index.ts'
import { Lane } from '../link/index.ts'
import type { LocalClock, Session } from '../membership/index.ts'
import {
  type Channel,
  LANES,
  MOST_HOPS,
  type Receipt,
  ReceiptKind,
  type Router,
  type Routes,
  type Target
} from '../routing/index.ts'
import { Backlog, type Batch } from './backlog.ts'
import { BatchWriter } from './batch-writer.ts'
import { signedContext } from './body.ts'
import { probeDelayOf, windowOf } from './budgets.ts'
import { type Entry, EntryType } from './entries.ts'
import type { Signer } from './signer.ts'

/** This many calls or replies leave before the end of their turn. */
const HEAD_START = 32

export interface OutboxInit {
  readonly self: Session
  readonly routes: Routes
  readonly router: Pick<Router, 'send' | 'sendReceipt'>
  readonly clock: LocalClock
  readonly signer: Signer
  readonly turn: Turn
  /** Something was sent, so `probe` has to be called until it is confirmed. */
  onSent(): void
}

/** What a peer has yet to confirm. */
export interface Unconfirmed {
  /** Topics and messages by name, as a gap would count them. */
  readonly counts: Map<string, number>
  /** It stopped without a direct message. Version 1 does not confirm its last ones, so there nobody knows. */
  readonly hasDirectMessage: boolean
}

type Departures = Map<Batch, { targets: Target[], sign: boolean }>

/** The sending end of one channel. It keeps each batch until its recipients confirm it, and resends what was lost. */
export class Outbox {
  /** `room`: this peer's backlog has shrunk. */
  readonly events = new Emitter<{ room: [Session] }>()
  readonly #channel: Channel
  readonly #init: OutboxInit
  readonly #replayBytes: number
  readonly #batches: BatchWriter
  readonly #backlogs = new Map<Session, Backlog>()
  readonly #due = new Set<Backlog>()
  readonly #flushSoon: () => void
  #posted = 0

  /** Past `replayBytes` of waiting batches, a peer loses the oldest and is told so. */
  constructor(channel: Channel, init: OutboxInit, replayBytes = Infinity) {
    this.#channel = channel
    this.#init = init
    this.#replayBytes = replayBytes
    this.#batches = new BatchWriter(init.clock, (batch, to) => this.#onBatch(batch, to))
    this.#flushSoon = init.turn.task(Phase.Packets, () => {
      this.#posted = 0
      this.#flush()
    })
  }

  /** Copies the payload before it returns. What can go out of date gets batches that are small for its routes. */
  post(to: readonly Session[], entry: Entry, expiresAt = Infinity, perishes = expiresAt !== Infinity): void {
    const mostBytes = perishes
      ? to.reduce((least, session) => Math.min(least, this.window(session)), Infinity) / 4
      : undefined
    this.#batches.add(to, entry, expiresAt, mostBytes)
    if (this.#posted++ === 0) this.#flushSoon()
    if (this.#posted === HEAD_START && LANES[this.#channel] === Lane.Calls) this.#sendAhead(to)
  }

  /** A place in the order, for an entry whose recipient is not known yet. */
  reserve(): number {
    return this.#batches.reserve()
  }

  /** Posts an entry at its reserved place, or last if later ones have been sent to this peer. */
  postAt(serial: number, to: Session, entry: Entry): void {
    this.#batches.seal()
    const backlog = this.#backlogOf(to)
    if (backlog.newestSent > serial) return this.post([to], entry)
    if (backlog.lost !== undefined) backlog.add(this.#takeGap(backlog))
    this.#batches.add([to], entry, Infinity, undefined, serial)
    this.#flushSoon()
  }

  window(to: Session): number {
    return windowOf(this.#init.routes.to(to), this.#channel)
  }

  /** The bytes that this peer has yet to confirm. */
  backlog(to: Session): number {
    return this.#backlogs.get(to)?.bytes ?? 0
  }

  /** When this peer last confirmed something, or said that it is still reading. */
  progressAt(to: Session): number {
    return this.#backlogs.get(to)?.progressAt ?? 0
  }

  /** What may not have arrived at the peers that count. */
  bytesInDoubt(counts: (session: Session) => boolean): number {
    let sum = this.#batches.openBytes
    for (const backlog of this.#backlogs.values()) if (counts(backlog.to)) sum += backlog.bytesInDoubt
    return sum
  }

  recipientsInDoubt(): Session[] {
    this.#batches.seal()
    return [...this.#backlogs.values()].filter(({ bytesInDoubt }) => bytesInDoubt > 0).map(({ to }) => to)
  }

  entriesInDoubt(to: Session): Entry[] {
    return this.#batchesInDoubt(to).flatMap((batch) => this.#batches.entries(batch))
  }

  unconfirmed(to: Session): Unconfirmed {
    const batches = this.#batchesInDoubt(to)
    const counts = new Map(this.#backlogs.get(to)?.lost?.counts)
    for (const batch of batches) {
      for (const [name, count] of this.#batches.tally(batch)) counts.set(name, (counts.get(name) ?? 0) + count)
    }
    const isDirect = ({ type, name }: Entry): boolean => type === EntryType.Message && name === ''
    return { counts, hasDirectMessage: to.hasStopped && to.speaksV2 && this.entriesInDoubt(to).some(isDirect) }
  }

  /** Forgets what this peer has not confirmed. */
  drop(to: Session): void {
    this.#batches.seal()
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

  /** Asks for receipts that are overdue, and those of the peers that `atOnce` picks. Says if any are outstanding. */
  probe(atOnce: (session: Session) => boolean): boolean {
    const time = now()
    let outstanding = false
    for (const backlog of this.#backlogs.values()) {
      const route = backlog.sent.length === 0 ? undefined : this.#init.routes.to(backlog.to)
      if (route === undefined) continue
      outstanding = true
      const isOverdue = time - Math.max(backlog.progressAt, backlog.probedAt) >= probeDelayOf(route)
      const isStillLeaving = route.link.active.queuedIn(LANES[this.#channel] as Lane) > 0 && !route.isFast
      if (!atOnce(backlog.to) && (!isOverdue || isStillLeaving)) continue
      backlog.probedAt = time
      this.#init.router.sendReceipt(backlog.to, ReceiptKind.Probe, this.#channel, backlog.lastSent)
    }
    return outstanding
  }

  onReceipt(from: Session, { kind, serial }: Receipt): void {
    const backlog = this.#backlogs.get(from)
    if (backlog === undefined) return
    if (kind === ReceiptKind.Unread) backlog.markArrived(serial)
    else backlog.confirm(serial, this.#batches.pool)
    backlog.resend ||= kind === ReceiptKind.Nack
    if (backlog.resend || backlog.waiting.length > 0 || backlog.lost !== undefined) this.#schedule(backlog)
    this.events.emit('room', from)
  }

  #batchesInDoubt(to: Session): Batch[] {
    this.#batches.seal()
    return [...this.#backlogs.get(to)?.batchesInDoubt() ?? []]
  }

  #schedule(backlog: Backlog): void {
    this.#due.add(backlog)
    this.#flushSoon()
  }

  #backlogOf(to: Session): Backlog {
    let backlog = this.#backlogs.get(to)
    if (backlog === undefined) this.#backlogs.set(to, backlog = new Backlog(to))
    return backlog
  }

  #onBatch(batch: Batch, recipients: readonly Session[]): void {
    for (const to of recipients) {
      const backlog = this.#backlogOf(to)
      backlog.add(batch)
      if (to.isReachable) this.#due.add(backlog)
      if (backlog.waitingBytes > this.#replayBytes && to !== this.#init.self) this.#trim(backlog)
    }
  }

  /** The newest batch always stays, and so does as much as the next flush can send. */
  #trim(backlog: Backlog): void {
    const sendable = backlog.to.isReachable ? Math.max(0, this.window(backlog.to) - backlog.sentBytes) : 0
    while (backlog.waiting.length > 1) {
      if (backlog.waitingBytes - (backlog.nextWaiting()?.body.length ?? 0) - sendable <= this.#replayBytes) return
      this.#loseOldest(backlog)
    }
  }

  #loseOldest(backlog: Backlog): void {
    const oldest = backlog.takeWaiting() as Batch
    backlog.lose(oldest.serial, this.#batches.tally(oldest))
  }

  #takeGap(backlog: Backlog): Batch {
    const { serial, counts } = backlog.lost as NonNullable<Backlog['lost']>
    backlog.lost = undefined
    return this.#batches.gapBatch(backlog.to, serial, counts)
  }

  /** Without this, two peers with many calls between them would take turns, each idle while the other works. */
  #sendAhead([to]: readonly Session[]): void {
    const route = to && this.#init.routes.to(to)
    // Delivering to this peer would run handlers in the middle of the user's call.
    if (route === undefined || this.backlog(this.#init.self) > 0) return
    this.#flush()
    route.link.flush()
  }

  #flush(): void {
    this.#batches.seal()
    const leaving: Departures = new Map()
    const due = [...this.#due]
    this.#due.clear()
    for (const backlog of due) if (backlog.to.isReachable) this.#release(backlog, leaving)
    const departures = due.length > 1 ? [...leaving].sort(([a], [b]) => a.serial - b.serial) : leaving
    for (const [batch, { targets, sign }] of departures) this.#send(batch, targets, sign)
    if (leaving.size > 0) this.#init.onSent()
  }

  /** Adds each batch that may go to this peer now, in order. */
  #release(backlog: Backlog, leaving: Departures): void {
    const { to, sent } = backlog
    const leave = (batch: Batch, after: number): void => {
      const departure = leaving.get(batch) ?? { targets: [], sign: this.#init.self.profile.sign }
      departure.targets.push({ boot: to.boot, after })
      departure.sign ||= to.profile.sign
      leaving.set(batch, departure)
    }
    for (let i = 0; backlog.resend && i < sent.length; i++) {
      const batch = sent.at(i) as Batch
      // One copy may be confirmed while the other still waits on a link.
      batch.unconfirmed = undefined
      leave(this.#sendable(batch, to), i === 0 ? 0 : sent.at(i - 1)?.serial ?? 0)
    }
    backlog.resend = false
    const window = to === this.#init.self ? Infinity : this.window(to)
    while (backlog.sentBytes < window) {
      while (isExpired(backlog.nextWaiting())) this.#loseOldest(backlog)
      const next = backlog.lost === undefined ? backlog.takeWaiting() : this.#takeGap(backlog)
      if (next === undefined) return
      const batch = this.#sendable(next, to)
      leave(batch, backlog.lastSent)
      backlog.markSent(batch)
    }
  }

  /** A batch that is too old, or above the limit of some peer on the way, is replaced by word of its loss. */
  #sendable(batch: Batch, to: Session): Batch {
    if (fits(batch.largest, to.maxMessageBytes) && !isExpired(batch)) return batch
    return this.#batches.gapBatch(to, batch.serial, [...this.#batches.tally(batch)])
  }

  #send(batch: Batch, targets: Target[], sign: boolean): void {
    const { self, signer, router } = this.#init
    const channel = this.#channel
    if (sign) batch.signature ??= signer.sign?.(signedContext(self, channel), batch.body)
    const signature = batch.signature ?? NO_BYTES
    router.send({ channel, hopsLeft: MOST_HOPS, origin: self.boot, targets, signature, body: batch.body })
  }
}

function isExpired(batch: Batch | undefined): boolean {
  return batch !== undefined && batch.expiresAt !== Infinity && now() > batch.expiresAt
}
