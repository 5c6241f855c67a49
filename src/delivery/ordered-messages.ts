import { NO_BYTES } from '../base/bytes.ts'
import type { Context } from '../base/context.ts'
import { Emitter } from '../base/emitter.ts'
import { type PinetError, stopped } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import type { OwnOffers, PeerObserver, Peers, Session } from '../membership/index.ts'
import { Channel, type Routes } from '../routing/index.ts'
import type { Channels } from './delivery.ts'
import { clockEntry, type Entry, EntryType } from './entries.ts'
import { FirstLinkWait } from './first-link.ts'
import { LossReports } from './loss-reports.ts'
import type { Outbox } from './outbox.ts'
import { Pacer } from './pacer.ts'
import { type Logged, type Recipients, StartLog } from './start-log.ts'

export interface OrderedMessagesInit {
  readonly context: Context
  readonly peers: Peers
  readonly offers: OwnOffers
  readonly routes: Routes
  readonly channels: Channels
  /** The error for messages that reached no one, with the reason why there is no link. */
  explainNoLink(what: string): PinetError
}

/** The place in the order of a message that waits for its receiver. */
export interface Place {
  /** Resolves when there is room for more. */
  send(to: Session): Promise<void>
}

/** `alone`: it neither dials nor listens. `starting`: the first link is up, and other first dials may yet succeed. */
type Phase =
  | { is: 'alone' }
  | { is: 'unlinked', dials: boolean, wait: FirstLinkWait }
  | { is: 'starting' }
  | { is: 'running' }

/** The one ordered channel that topics, broadcasts and direct messages share, and the word of what it has lost. */
export class OrderedMessages implements PeerObserver {
  /** `gap`: `name` is a topic, `MESSAGES`, or empty for any topic. A count of `Infinity` is an unknown one. */
  readonly events = new Emitter<{ gap: [from: Session, name: string, count: number, id?: number] }>()
  readonly totals = { sent: 0, received: 0, lost: 0 }
  readonly #init: OrderedMessagesInit
  readonly #outbox: Outbox
  readonly #pacer: Pacer
  readonly #log: StartLog
  readonly #losses: LossReports
  /** Peers whose records are known but that were never reachable, with the direct messages that waited for them. */
  readonly #newcomers = new Map<Session, Logged[]>()
  readonly #met = new WeakSet<Session>()
  #phase: Phase = { is: 'alone' }
  #order = 0
  #refused = false

  constructor(init: OrderedMessagesInit) {
    const { context: { limits, reporter }, channels, peers: { self }, offers, routes } = this.#init = init
    const outbox = this.#outbox = channels.outbox(Channel.Messages)
    this.#pacer = new Pacer(outbox, routes, limits.replayBytes)
    this.#log = new StartLog(limits)
    this.#losses = new LossReports({ self, outbox, offers, reporter, totals: this.totals })
    this.#met.add(self)
    // A subscriber that has been given up by then is told of a gap when it returns.
    channels.inbox.on(EntryType.Published, () => (this.#losses.hasPublished = true))
    channels.inbox.on(EntryType.Gap, (from, { name, stamp, id }) => this.lose(from, name, stamp || Infinity, id))
  }

  /** What waits for the first link. */
  get heldBytes(): number {
    return this.#phase.is === 'unlinked' ? this.#phase.wait.bytes : 0
  }

  /** Whether what is sent now waits for a link, or is reported if none comes. */
  get awaitsFirstLink(): boolean {
    return this.#phase.is === 'unlinked' || this.#phase.is === 'alone'
  }

  /** This peer dials or listens, so what it sends from now on is meant for others. */
  expectLink(dials: boolean): void {
    const phase = this.#phase
    const { context, explainNoLink } = this.#init
    if (phase.is === 'unlinked') phase.dials ||= dials
    if (phase.is !== 'alone') return
    this.#phase = { is: 'unlinked', dials, wait: new FirstLinkWait(context, this.totals, explainNoLink) }
  }

  /** Peers that join from now on are too late for what was sent at the start. */
  endStart(): void {
    if (this.#phase.is === 'starting') this.#phase = { is: 'running' }
  }

  /** Resolves when there is room for more. Never rejects. `isHeard`: a program behind a gateway has it. */
  post(entry: Entry, recipients: Recipients, maxAgeMs = Infinity, isHeard = false): Promise<void> {
    const { context } = this.#init
    if (context.isStopped) return this.#refuse()
    const phase = this.#phase
    const expiresAt = maxAgeMs === Infinity ? Infinity : now() + maxAgeMs
    const all = recipients(entry)
    const known = this.#newcomers.size === 0 ? all : all.filter(this.#isKnown)
    const to = this.#init.peers.self.isSpectator ? this.#throughMember(known) : known
    this.totals.sent++
    this.#losses.hasPublished ||= entry.type === EntryType.Topic
    if (to.length > 0) this.#outbox.post(to, entry, expiresAt)
    const isStarting = phase.is === 'unlinked' || phase.is === 'starting'
    const dropped = this.#log.add(++this.#order, entry, recipients, expiresAt, isStarting)
    if (phase.is === 'unlinked' && (phase.dials || (to.length === 0 && !isHeard))) {
      phase.wait.add(entry.payload.length + 256)
      phase.wait.drop(dropped)
      const isFull = phase.dials && phase.wait.bytes > context.limits.replayBytes / 2
      if (isFull) return context.yieldIfDue(phase.wait.over.promise)
    }
    return context.yieldIfDue(this.#pacer.after(to, entry.payload.length))
  }

  /** Passes on another peer's entry. It is neither counted nor kept for newcomers, and no one waits for room. */
  relay(to: readonly Session[], entry: Entry): void {
    if (to.length > 0 && !this.#init.context.isStopped) this.#outbox.post(to, entry)
  }

  /** For a message to one peer. `isThere`: it needs no place kept, since it is sent before anything else is. */
  reserve(entry: Entry, isThere: boolean): Place {
    const order = ++this.#order
    const serial = isThere ? undefined : this.#outbox.reserve()
    return {
      send: (to) => {
        if (this.#init.context.isStopped) return this.#refuse()
        const waiting = this.#newcomers.get(to)
        this.totals.sent++
        if (waiting !== undefined) waiting.push({ order, entry, expiresAt: Infinity })
        else if (serial === undefined) this.#outbox.post([to], entry)
        else this.#outbox.postAt(serial, to, entry)
        return this.#pacer.after([to], entry.payload.length)
      }
    }
  }

  lose(from: Session, name: string, count: number, id?: number): void {
    if (count !== Infinity) this.totals.lost += count
    this.events.emit('gap', from, name, count, id)
  }

  onOffer(session: Session, _kind: string, _name: string, present: boolean): void {
    if (!present) return
    if (this.#met.has(session)) this.#losses.onRecordBack(session)
    else if (!this.#newcomers.has(session)) this.#newcomers.set(session, [])
  }

  onLeave(session: Session): void {
    const { peers: { self }, offers } = this.#init
    this.#pacer.recheck()
    this.#losses.onLeave(session)
    if (self.offered('subscription').size > 0 && !session.isSpectator) offers.note({ type: 'resumed' }, true)
    for (const note of session.notes.values()) {
      if (note.type === 'unsent' && note.to === self.boot) this.lose(session, note.name, Infinity)
    }
  }

  onExpire(session: Session): void {
    if (!this.#newcomers.delete(session)) this.#losses.onExpire(session)
  }

  /** Each peer that is reachable for the first time is sent what waited for it, ahead of anything newer. */
  onChange(): void {
    for (const [session, direct] of this.#newcomers) {
      if (!session.isReachable) continue
      if (this.#phase.is === 'unlinked') this.#phase.wait.end(true)
      if (this.#phase.is === 'unlinked' || this.#phase.is === 'alone') this.#phase = { is: 'starting' }
      this.#newcomers.delete(session)
      this.#met.add(session)
      this.#losses.onFirstMeeting(session)
      this.#catchUp(session, direct)
    }
  }

  /** Call it now and then. */
  tick(): void {
    this.#log.expire()
  }

  /** Call it before a goodbye. The neighbours then tell subscribers that are away, or that this peer never met. */
  nameTopics(flush: () => void): void {
    const { peers: { self, live }, routes } = this.#init
    const to = live.filter((session) => session.hops === 1 && !session.info.guest && routes.to(session)?.isV2 === true)
    const settled = to.filter((session) => this.#outbox.backlog(session) === 0)
    for (const [name, stamp] of to.length === 0 || self.isSpectator ? [] : this.#log.topics()) {
      this.#outbox.post(to, { type: EntryType.Published, name, id: 0, stamp, payload: NO_BYTES })
    }
    flush()
    // No receipt will come, and this is no message of the user's to count as unconfirmed.
    for (const session of settled) this.#outbox.drop(session)
  }

  /** Call it at a stop, when nothing more will be delivered. */
  reportUndelivered(): void {
    if (this.#phase.is === 'unlinked') this.#phase.wait.end(false)
    this.#phase = { is: 'running' }
    this.#losses.reportUndelivered()
  }

  readonly #isKnown = (session: Session): boolean => !this.#newcomers.has(session)

  /** Only its member knows a spectator, and passes on what that sends. */
  #throughMember(to: readonly Session[]): Session[] {
    const { peers, routes } = this.#init
    const memberFor = (session: Session): Session | undefined => peers.byBoot(routes.to(session)?.link.remote.boot ?? 0)
    return [...new Set(to.flatMap((session) => session.hops <= 1 ? session : memberFor(session) ?? []))]
  }

  #catchUp(session: Session, direct: Logged[]): void {
    const { context, routes, peers: { self } } = this.#init
    if (self.isSpectator && session.hops > 1) return
    // A member of version 1 would take an unknown entry from its guest for an offence.
    const understands = session.speaksV2 && (!self.info.guest || routes.to(session)?.isV2 === true)
    const sinceMs = this.#phase.is === 'starting' ? context.timeoutMs : 0
    const hasResumed = understands && session.notes.has('resumed') && !session.isSpectator
    const isAmong = (all: readonly Session[]): boolean =>
      (self.isSpectator ? this.#throughMember(all) : all).includes(session)
    const logged = this.#log.entriesFor(isAmong, sinceMs, hasResumed)
    const all = [...logged, ...direct].sort((a, b) => a.order - b.order)
    if (understands && logged.length > 0) {
      this.#outbox.post([session], clockEntry())
    }
    for (const { entry, expiresAt } of all) this.#outbox.post([session], entry, expiresAt)
  }

  /** A timer that publishes may outlive the peer, and must not end the process for it. */
  #refuse(): Promise<void> {
    if (!this.#refused) this.#init.context.reporter.error(stopped())
    this.#refused = true
    return nextTurn()
  }
}
