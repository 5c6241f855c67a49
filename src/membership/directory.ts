import { PinetError } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { OfferIndex } from './offer-index.ts'
import { bootOfLink, readNote } from './offer-names.ts'
import type { DirectoryObserver, Peers } from './peers.ts'
import { findReachable, type LinkTo, type Reachability } from './reachability.ts'
import type { Change, RecordUpdate } from './record.ts'
import { type OfferKind, Session, type SessionState } from './session.ts'

/** Absent peers whose records, and so whose replay buffers, are kept. Spectators are counted apart. */
const MOST_ABSENT = 32
/** A record may arrive a little before the link that makes its peer reachable. */
const GRACE_MS = 2000
const MOST_EXPIRED = 1024
/** From this size on, finding routes anew for each link that comes up would be most of the cost of a start. */
const LARGE_MESH = 24
const MOST_SESSIONS = 16_384

/** Who is in the mesh and what each offers. It alone changes a session's state. */
export class Directory implements Peers {
  readonly self: Session
  readonly spectators = new Set<Session>()
  live: readonly Session[] = []
  /** Live and superseded sessions, nearest first, without spectators. */
  reachable: ReadonlySet<Session> = new Set()
  /** Records to ask for. */
  unknown: Reachability['unknown'] = new Map()
  readonly #sessions = new Map<number, Session>()
  readonly #index = new OfferIndex()
  readonly #linkTo: LinkTo
  readonly #observer: DirectoryObserver
  readonly #spectatorsToReview = new Set<Session>()
  #byId = new Map<string, Session>()
  #byName = new Map<string, Session>()
  #arrivals = 0
  #pending: 'nothing' | 'offers' | 'links' | 'loss' = 'nothing'
  #hasShortcuts = false

  constructor(self: Session, linkTo: LinkTo, observer: DirectoryObserver) {
    this.self = self
    this.#linkTo = linkTo
    this.#observer = observer
    self.state = { is: 'live' }
    self.counter = 1
    self.originClock.hear(0, 0)
  }

  all(): Iterable<Session> {
    return this.#sessions.values()
  }

  byBoot(boot: number): Session | undefined {
    return boot === this.self.boot ? this.self : this.#sessions.get(boot)
  }

  find(target: string): Session | undefined {
    const { id, name } = this.self.info
    if (target === id) return this.self
    const found = this.#byId.get(target) ?? (target === name ? this.self : this.#byName.get(target))
    if (found !== undefined || this.spectators.size === 0) return found
    return [...this.spectators].findLast(({ info }) => info.id === target || info.name === target)
  }

  offering(kind: OfferKind, name: string): Session[] {
    return this.#index.offering(kind, name)
  }

  nearest(kind: OfferKind, name: string): Session | undefined {
    return this.#index.nearest(kind, name)
  }

  names(kind: OfferKind): string[] {
    return this.#index.names(kind)
  }

  /** Takes in a record that is newer than the known one. A step must follow the known version directly. */
  accept({ boot, counter, profile, clock, uptime, changes }: RecordUpdate, isSpectator = false): Session {
    let session = this.#sessions.get(boot)
    if (session === undefined) {
      if (profile === undefined || this.#sessions.size >= MOST_SESSIONS) {
        throw new PinetError('OVERLOADED', `A mesh cannot hold more than ${MOST_SESSIONS} records.`)
      }
      this.#sessions.set(boot, session = new Session(boot, profile))
      session.isSpectator = isSpectator
    }
    if (session.state.is === 'expired') session.state = { is: 'absent', since: now() }
    session.counter = counter
    if (profile !== undefined) session.clock.hear(clock)
    if (uptime !== undefined) session.originClock.hearFresh(uptime, !session.isReachable)
    for (const change of profile === undefined ? changes : this.#index.difference(session, changes)) {
      this.apply(session, change)
    }
    this.#note('offers')
    if (session.isSpectator) this.#spectatorsToReview.add(session)
    return session
  }

  apply(session: Session, change: Change): void {
    if (!this.#index.apply(session, change, session === this.self)) return
    const [kind, name, present] = change
    const note = kind === 'state' ? readNote(name) : undefined
    this.#note('offers')
    if (session.isSpectator && session !== this.self) this.#spectatorsToReview.add(session)
    else if (kind === 'link' && present && this.#isShortcut(session, name)) this.#hasShortcuts = true
    else if (kind === 'link' || note?.type === 'stopped') this.#note(present ? 'links' : 'loss')
    else if (note?.type === 'link') this.#note('loss')
    this.#observer.onOffer(session, kind, name, present)
  }

  /** One of this peer's own links has opened or closed. */
  relink(boot: number, isSpectator: boolean, lost: boolean): void {
    const spectator = isSpectator ? this.#sessions.get(boot) : undefined
    if (spectator !== undefined) this.#spectatorsToReview.add(spectator)
    this.#note(isSpectator ? 'offers' : lost ? 'loss' : 'links')
  }

  /** Cheap when nothing has changed. */
  settle(): void {
    const pending = this.#pending
    if (pending === 'nothing') return
    this.#pending = 'nothing'
    if (pending !== 'offers') this.#reviewMesh(pending === 'loss')
    for (const session of this.#spectatorsToReview) this.#reviewSpectator(session)
    this.#observer.onChange()
  }

  /** Expires peers that have been away for longer than `keepMs`, or that are too many, and takes in shortcuts. */
  sweep(keepMs: number): void {
    if (this.#hasShortcuts) this.#note('links')
    const time = now()
    const away = [...this.#sessions.values()].flatMap((session) =>
      'since' in session.state ? { session, since: session.state.since, is: session.state.is } : [])
    away.sort((a, b) => b.since - a.since)
    for (const isSpectator of [false, true]) {
      const kind = away.filter(({ session }) => session.isSpectator === isSpectator)
      kind.filter(({ is }) => is === 'absent').forEach(({ session, since }, rank) => {
        const allowedMs = rank >= MOST_ABSENT || this.#isGone(session) ? GRACE_MS : keepMs
        if (time - since > allowedMs) this.#expire(session, since)
      })
      const forgotten = kind.filter(({ session }) => session.state.is === 'expired').slice(MOST_EXPIRED)
      for (const { session } of forgotten) this.#forget(session)
    }
  }

  #note(change: 'offers' | 'links' | 'loss'): void {
    const order = ['nothing', 'offers', 'links', 'loss']
    if (order.indexOf(change) > order.indexOf(this.#pending)) this.#pending = change
  }

  /** A new link between two other peers that are both reachable can only shorten routes, and so can wait. */
  #isShortcut(session: Session, link: string): boolean {
    return this.reachable.size > LARGE_MESH && session !== this.self && session.isReachable &&
      this.#sessions.get(bootOfLink(link))?.isReachable === true
  }

  #isGone(session: Session): boolean {
    return session.hasStopped || this.#byId.has(session.info.id) || session.info.id === this.self.info.id
  }

  #expire(session: Session, since: number): void {
    this.#observer.onExpire(session)
    // The addresses stay, so that a peer that was cut off can still be dialled.
    const addresses = this.#isGone(session) ? [] : [...session.offered('address')]
    session.state = { is: 'expired', since }
    session.counter = 0
    this.#keepOnly(session, addresses.map((address) => ['address', address, true]))
  }

  #forget(session: Session): void {
    this.#keepOnly(session, [])
    this.#sessions.delete(session.boot)
  }

  #keepOnly(session: Session, offers: Change[]): void {
    for (const change of this.#index.difference(session, offers)) this.apply(session, change)
  }

  #reviewMesh(lost: boolean): void {
    this.#hasShortcuts = false
    const { hops, unknown } = findReachable(this.self, this.#sessions, this.#linkTo)
    const before = this.reachable
    this.unknown = unknown
    this.reachable = new Set(hops.keys())
    for (const [session, count] of hops) {
      session.hops = count
      session.arrival ||= ++this.#arrivals
    }

    const byArrival = [...hops.keys()].filter(({ info }) => info.id !== this.self.info.id)
    byArrival.sort((a, b) => a.arrival - b.arrival)
    this.#byId = new Map(byArrival.map((session) => [session.info.id, session]))
    const isLive = (session: Session): boolean => this.#byId.get(session.info.id) === session
    // A member's name wins over a guest's, and a newer peer's over an older one's.
    const named = byArrival.filter(isLive).sort((a, b) => Number(b.info.guest) - Number(a.info.guest))
    this.#byName = new Map(named.map((session) => [session.info.name, session]))
    this.live = [...hops.keys()].filter(isLive)

    const next = [...new Set([...before, ...hops.keys()])].map((session): [Session, SessionState] =>
      [session, !hops.has(session) ? { is: 'absent', since: now() } : { is: isLive(session) ? 'live' : 'superseded' }])
    this.#enter(next, () => this.#observer.onTopology(lost))
  }

  /** A spectator is live while its own link is up, so it costs no search of the mesh. */
  #reviewSpectator(session: Session): void {
    this.#spectatorsToReview.delete(session)
    const isLive = this.#linkTo(session.boot) !== undefined && session.counter > 0 && !session.hasStopped
    if (isLive === session.live) return
    if (isLive) this.spectators.add(Object.assign(session, { hops: 1, arrival: ++this.#arrivals }))
    else this.spectators.delete(session)
    this.#enter([[session, isLive ? { is: 'live' } : { is: 'absent', since: now() }]])
  }

  /** Changes every state first, so that each observer sees the whole of the change. */
  #enter(next: Array<[Session, SessionState]>, beforeTelling?: () => void): void {
    const changed = next.filter(([session, { is }]) => session.state.is !== is).map(([session, state]) => {
      const { live: wasLive, isReachable: wasReachable } = session
      session.state = state
      return { session, wasLive, wasReachable }
    })
    beforeTelling?.()
    const observer = this.#observer
    for (const { session, wasReachable } of changed) {
      if (session.isReachable !== wasReachable) observer.onReach(session, session.isReachable)
    }
    for (const { session, wasLive } of changed) if (wasLive) observer.onLeave(session)
    for (const { session } of changed) if (session.live) observer.onJoin(session)
  }
}
