import { Emitter } from '../base/emitter.ts'
import { PinetError } from '../base/errors.ts'
import { now } from '../base/time.ts'
import type { Link } from '../link/link.ts'
import type { Change, RecordUpdate } from './record.ts'
import { findRoutes, type LinkTo } from './routes.ts'
import { bootOfLink, type OfferKind, Session } from './session.ts'
import { checkWeight, weightOf } from './record-size.ts'

/** Absent peers whose records, and so whose replay buffers, are kept. */
const MOST_ABSENT = 32
/** A record may arrive a little before the link that makes its peer reachable. */
const GRACE_MS = 2000
/** An expired session is a few hundred bytes, which keep its messages from ever arriving twice. */
const MOST_EXPIRED = 1024
/** From this size on, finding routes anew for each link that comes up would be most of the cost of a start. */
const LARGE_MESH = 24
const MOST_SESSIONS = 8192
const MOST_OFFERS = 250_000
const MOST_KINDS = 64

export interface DirectoryEvents {
  join: [Session]
  /** Check `hasStopped` for whether it may come back. */
  leave: [Session]
  /** It has been away too long, or for good: free what was kept for it. */
  expire: [Session]
  /** Also for this peer's own offers, and for peers that are not live. */
  offer: [session: Session, kind: string, name: string, present: boolean]
  /** A session other than `live` ones can be reachable too: an older run of the same identity. */
  reach: [session: Session, reachable: boolean]
  /** After any of the above, once routes are up to date. `rerouted`: packets under way may have been lost. */
  change: [rerouted: boolean]
}

/** Who is in the mesh, what each offers, and the way there. */
export class Directory {
  readonly events = new Emitter<DirectoryEvents>()
  readonly self: Session
  /** Records to ask for. */
  unknown = new Map<number, Link>()
  readonly #sessions = new Map<number, Session>()
  readonly #offering = new Map<string, Map<string, Set<Session>>>()
  readonly #linkTo: LinkTo
  #reachable = new Set<Session>()
  #live: Session[] = []
  #byId = new Map<string, Session>()
  #byName = new Map<string, Session>()
  #arrivals = 0
  #changed = false
  #linksChanged = false
  #linkLost = false
  #hasShortcuts = false

  constructor(self: Session, linkTo: LinkTo) {
    this.self = self
    this.#linkTo = linkTo
    self.live = true
  }

  /** The other live peers, nearest first. */
  get live(): readonly Session[] {
    return this.#live
  }

  get reachable(): ReadonlySet<Session> {
    return this.#reachable
  }

  /** Every other session that is remembered, absent and expired ones too. */
  all(): Iterable<Session> {
    return this.#sessions.values()
  }

  byBoot(boot: number): Session | undefined {
    return boot === this.self.boot ? this.self : this.#sessions.get(boot)
  }

  /** The live peer with this id or name, which may be this one. */
  find(target: string): Session | undefined {
    const { id, name } = this.self.info
    if (target === id) return this.self
    return this.#byId.get(target) ?? (target === name ? this.self : this.#byName.get(target))
  }

  /** The live peers that offer this, in no order. This peer is among them if it does. */
  offering(kind: OfferKind, name: string): Session[] {
    return [...this.#offering.get(kind)?.get(name) ?? []].filter(({ live }) => live)
  }

  /** The nearest of them. Of equals the newest wins, since the other may be its own dead predecessor. */
  nearest(kind: OfferKind, name: string): Session | undefined {
    let best: Session | undefined
    for (const session of this.#offering.get(kind)?.get(name) ?? []) {
      if (!session.live) continue
      if (best === undefined || (best.hops - session.hops || session.arrival - best.arrival) > 0) best = session
    }
    return best
  }

  /** Every name of this kind that a live peer offers. */
  names(kind: OfferKind): string[] {
    return [...this.#offering.get(kind)?.keys() ?? []].filter((name) => this.nearest(kind, name) !== undefined)
  }

  /** Takes in a record that is newer than the known one. A step must follow the known version directly. */
  accept({ boot, counter, profile, clock, changes }: RecordUpdate): Session {
    let session = this.#sessions.get(boot)
    if (session === undefined) {
      if (profile === undefined || this.#sessions.size >= MOST_SESSIONS) {
        throw new PinetError('OVERLOADED', `A mesh cannot hold more than ${MOST_SESSIONS} records.`)
      }
      this.#sessions.set(boot, session = new Session(boot, profile))
    }
    if (session.counter === 0) session.lostAt = now()
    session.counter = counter
    if (profile === undefined) {
      for (const change of changes) this.apply(session, change)
    } else {
      session.clock.hear(clock)
      this.#replace(session, changes)
    }
    this.#changed = true
    return session
  }

  apply(session: Session, [kind, name, present]: Change): void {
    const names = session.offers.get(kind) ?? new Set()
    if (names.has(name) === present) return
    if (present && (names.size >= MOST_OFFERS || (names.size === 0 && session.offers.size >= MOST_KINDS))) {
      throw new PinetError('TOO_LARGE', 'A record lists too many offers.')
    }
    const weight = weightOf(kind, name)
    if (present && session !== this.self) checkWeight(session, weight)
    session.weight += present ? weight : -weight
    toggle(session.offers, kind, name, present)
    const index = this.#offering.get(kind) ?? new Map<string, Set<Session>>()
    toggle(index, name, session, present)
    if (index.size > 0) this.#offering.set(kind, index)
    else this.#offering.delete(kind)
    this.#changed = true
    if (kind === 'link' && present && this.#isShortcut(session, name)) this.#hasShortcuts = true
    else if (kind === 'link' || kind === 'state') this.relink(!present)
    this.events.emit('offer', session, kind, name, present)
  }

  /** A new link between two other peers that are both reachable can only shorten routes, and so can wait. */
  #isShortcut(session: Session, link: string): boolean {
    return this.#reachable.size > LARGE_MESH && session.route !== undefined &&
      this.#sessions.get(bootOfLink(link))?.route !== undefined
  }

  relink(lost: boolean): void {
    this.#changed = this.#linksChanged = true
    this.#linkLost ||= lost
  }

  /** Brings routes up to date, and tells what that changed. Cheap when nothing has. */
  settle(): void {
    if (!this.#changed) return
    const rerouted = this.#linkLost
    const reroute = this.#linksChanged
    this.#changed = this.#linksChanged = this.#linkLost = false
    if (reroute) this.#reroute()
    this.events.emit('change', rerouted)
  }

  /** Expires peers that have been away for longer than `keepMs`, or that are too many, and takes in shortcuts. */
  sweep(keepMs: number): void {
    if (this.#hasShortcuts) this.relink(false)
    const time = now()
    const away = [...this.#sessions.values()].filter(({ route }) => route === undefined)
    away.sort((a, b) => b.lostAt - a.lostAt)
    away.filter(({ counter }) => counter > 0).forEach((session, rank) => {
      const allowedMs = rank >= MOST_ABSENT || this.#isGone(session) ? GRACE_MS : keepMs
      if (time - session.lostAt > allowedMs) this.#expire(session)
    })
    for (const { boot } of away.filter(({ counter }) => counter === 0).slice(MOST_EXPIRED)) this.#sessions.delete(boot)
  }

  #isGone(session: Session): boolean {
    return session.hasStopped || this.#byId.has(session.info.id) || session.info.id === this.self.info.id
  }

  #expire(session: Session): void {
    this.events.emit('expire', session)
    // The addresses stay, so that a peer that was cut off can still be dialled.
    const addresses = this.#isGone(session) ? [] : [...session.offered('address')]
    this.#replace(session, addresses.map((address) => ['address', address, true]))
    session.counter = 0
  }

  #replace(session: Session, changes: readonly Change[]): void {
    const wanted = new Map<string, Set<string>>()
    for (const [kind, name] of changes) toggle(wanted, kind, name, true)
    for (const [kind, names] of [...session.offers]) {
      for (const name of [...names]) if (!wanted.get(kind)?.has(name)) this.apply(session, [kind, name, false])
    }
    for (const [kind, name] of changes) this.apply(session, [kind, name, true])
  }

  #reroute(): void {
    this.#hasShortcuts = false
    const { paths, unknown } = findRoutes(this.self, this.#sessions, this.#linkTo)
    const lost = [...this.#reachable].filter((session) => !paths.has(session))
    const found = [...paths.keys()].filter((session) => !this.#reachable.has(session))
    this.unknown = unknown
    this.#reachable = new Set(paths.keys())
    for (const session of lost) Object.assign(session, { route: undefined, lostAt: now() })
    for (const session of found) session.arrival = ++this.#arrivals
    for (const [session, path] of paths) Object.assign(session, path)

    const before = this.#live
    const byArrival = [...paths.keys()].filter(({ info }) => info.id !== this.self.info.id)
    byArrival.sort((a, b) => a.arrival - b.arrival)
    this.#byId = new Map(byArrival.map((session) => [session.info.id, session]))
    const isLive = (session: Session): boolean => this.#byId.get(session.info.id) === session
    // A member's name wins over a guest's, and a newer peer's over an older one's.
    const named = byArrival.filter(isLive).sort((a, b) => Number(b.info.guest) - Number(a.info.guest))
    this.#byName = new Map(named.map((session) => [session.info.name, session]))
    this.#live = [...paths.keys()].filter(isLive)

    const left = before.filter((session) => !isLive(session))
    const joined = this.#live.filter(({ live }) => !live)
    for (const session of left) session.live = false
    for (const session of joined) session.live = true
    for (const session of lost) this.events.emit('reach', session, false)
    for (const session of found) this.events.emit('reach', session, true)
    for (const session of left) this.events.emit('leave', session)
    for (const session of joined) this.events.emit('join', session)
  }
}

function toggle<K, V>(index: Map<K, Set<V>>, key: K, value: V, present: boolean): void {
  const values = index.get(key) ?? new Set()
  if (present) values.add(value)
  else values.delete(value)
  if (values.size > 0) index.set(key, values)
  else index.delete(key)
}
