import { Reader, Writer } from '../base/bytes.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { after, now, type Timer } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import { isSpectator, Lane, type Link } from '../link/index.ts'
import type { LocalClock } from './clock.ts'
import type { Directory } from './directory.ts'
import { linkName } from './offer-names.ts'
import type { LinkTo } from './reachability.ts'
import { type Change, RecordCodec, type RecordUpdate, visibleTo } from './record.ts'
import type { OfferKind, Session } from './session.ts'

/** The first byte of a frame in the lane of records. A frame of an unknown type is ignored. */
export enum GossipFrame {
  /** A record, whole or as a step. */
  Record = 1,
  /** Asks for a whole record. */
  Want,
  /** "That was all that I know." */
  Synced,
  /** "I have taken it all in." */
  SyncAck
}

/** A link that moves this much while the records cross is slow, not stuck. */
const SYNC_PROGRESS_BYTES = 4 * KiB

interface Neighbour {
  /** The version of each record that it is known to have. Weak, since a goodbye can come after its peer was lost. */
  has: WeakMap<Session, number>
  readonly ready: PromiseWithResolvers<void>
  /** It has sent all that it knew when the link opened. */
  synced: boolean
  timer?: Timer
}

export interface GossipInit {
  readonly directory: Directory
  readonly linkTo: LinkTo
  readonly clock: LocalClock
  readonly turn: Turn
  /** How long a neighbour gets to send its records. */
  readonly syncMs: number
  /** Cuts a guest's record down to what it may say, or throws. */
  vet(link: Link, update: RecordUpdate): RecordUpdate
  /** Both ends of the link know what the other offers. */
  onReady(link: Link): void
}

type Encoded = Map<RecordUpdate | Session, Uint8Array>

/** Floods the records of reachable peers. A neighbour gets a whole record once, and after that only its changes. */
export class Gossip {
  readonly #init: GossipInit
  readonly #directory: Directory
  readonly #codec = new RecordCodec()
  readonly #writer = new Writer()
  readonly #neighbours = new Map<Link, Neighbour>()
  readonly #syncedBoots = new Set<number>()
  readonly #ungreeted = new Set<Link>()
  /** Standby links that have been spared some changes. */
  readonly #behind = new Set<Link>()
  /** Records that changed in this turn, with the steps that did it. */
  readonly #fresh = new Map<Session, RecordUpdate[]>()
  readonly #flushSoon: () => void
  /** For how many rounds each record has been missing. */
  #missing = new Map<number, number>()
  #ownChanges: Change[] = []

  constructor(init: GossipInit) {
    this.#init = init
    this.#directory = init.directory
    this.#flushSoon = init.turn.task(Phase.Records, () => this.#flush())
  }

  /** The version of this peer's record that includes every change so far. */
  get version(): number {
    return this.#directory.self.counter + Math.min(1, this.#ownChanges.length)
  }

  announce(kind: OfferKind, name: string, present: boolean): void {
    if (this.#directory.self.offered(kind).has(name) === present) return
    this.#ownChanges.push([kind, name, present])
    this.#flushSoon()
    this.#directory.apply(this.#directory.self, [kind, name, present])
  }

  /** A link counts only once the neighbour's records have come. Those kept from before an outage are out of date. */
  syncedLinkTo(boot: number): Link | undefined {
    return this.#syncedBoots.has(boot) ? this.#init.linkTo(boot) : undefined
  }

  /** Rejects with the reason if the link closes first. */
  ready(link: Link): Promise<void> {
    return this.#neighbours.get(link)?.ready.promise ?? link.closed.then((reason) => Promise.reject(reason))
  }

  /** Call it now and then. It asks, less and less often, for records that others refer to and that have not come. */
  requestMissing(): void {
    const missing = new Map<number, number>()
    for (const [boot, link] of this.#directory.self.isSpectator ? [] : this.#directory.unknown) {
      const isComing = this.#neighbours.get(link)?.synced !== true || link.active.isReceiving(Lane.Records)
      const rounds = (this.#missing.get(boot) ?? 0) + (isComing ? 0 : 1)
      missing.set(boot, rounds)
      if (!isComing && Number.isInteger(Math.log2(rounds))) this.#want(link, boot)
    }
    this.#missing = missing
  }

  receive(link: Link, frame: Uint8Array): void {
    const neighbour = this.#neighbours.get(link)
    const reader = new Reader(frame)
    if (neighbour === undefined) return
    switch (reader.byte()) {
      case GossipFrame.Record:
        return this.#onRecord(link, neighbour, this.#init.vet(link, this.#codec.decode(reader.rest())))
      case GossipFrame.Want: {
        const session = this.#directory.byBoot(reader.count())
        // Version 1 asks every second, also for what is still on its way.
        const isOnItsWay = link.remote.version === 1 && !neighbour.synced
        if (session !== undefined && !isOnItsWay && neighbour.has.delete(session)) this.#touch(session)
        return
      }
      case GossipFrame.Synced:
        if (!neighbour.synced) this.#directory.relink(link.remote.boot, isSpectator(link.remote), false)
        neighbour.synced = true
        this.#syncedBoots.add(link.remote.boot)
        this.#flush()
        return void link.send(Lane.Records, Uint8Array.of(GossipFrame.SyncAck))
      case GossipFrame.SyncAck:
        this.#directory.settle()
        if (this.#directory.byBoot(link.remote.boot) === undefined) throw malformed('a neighbour sent no record')
        clearTimeout(neighbour.timer)
        neighbour.ready.resolve()
        return this.#init.onReady(link)
    }
  }

  onOpen(link: Link): void {
    const neighbour: Neighbour = { has: new WeakMap(), ready: Promise.withResolvers(), synced: false }
    neighbour.ready.promise.catch(() => {})
    this.#neighbours.set(link, neighbour)
    this.#limitSync(link, neighbour)
    this.#ungreeted.add(link)
    this.#relink(link, false)
  }

  onRestart(link: Link): void {
    const neighbour = this.#neighbours.get(link)
    if (neighbour !== undefined) neighbour.has = new WeakMap()
    this.#ungreeted.add(link)
    this.#flushSoon()
  }

  onClose(link: Link, reason: PinetError): void {
    const neighbour = this.#neighbours.get(link)
    clearTimeout(neighbour?.timer)
    neighbour?.ready.reject(reason)
    for (const links of [this.#neighbours, this.#ungreeted, this.#behind]) links.delete(link)
    if (this.#init.linkTo(link.remote.boot) === undefined) this.#syncedBoots.delete(link.remote.boot)
    this.#relink(link, true)
  }

  onReach(session: Session, reachable: boolean): void {
    if (reachable) this.#touch(session)
    else if (!session.isSpectator) for (const { has } of this.#neighbours.values()) has.delete(session)
  }

  #relink({ remote }: Link, lost: boolean): void {
    if (!isSpectator(remote)) this.announce('link', linkName(remote.boot), this.#init.linkTo(remote.boot) !== undefined)
    this.#directory.relink(remote.boot, isSpectator(remote), lost)
    this.#flushSoon()
  }

  #limitSync(link: Link, neighbour: Neighbour): void {
    const { syncMs } = this.#init
    const before = link.bytesSent + link.bytesReceived
    neighbour.timer = after(syncMs, () => {
      const isBusy = link.active.isReceiving(Lane.Records) || neighbour.synced
      const hasMoved = link.bytesSent + link.bytesReceived - before > SYNC_PROGRESS_BYTES
      if (isBusy && hasMoved && link.meter.isSlow) this.#limitSync(link, neighbour)
      else link.close(new PinetError('TIMEOUT', `it sent no records for ${syncMs} ms.`))
    })
  }

  #onRecord(link: Link, neighbour: Neighbour, update: RecordUpdate): void {
    const { boot, counter, profile } = update
    let session = this.#directory.byBoot(boot)
    if (session === this.#directory.self) return
    if (boot === link.remote.boot && profile !== undefined && profile.id !== link.remote.id) {
      throw malformed('a record with another peer\'s id')
    }
    const known = session?.counter ?? 0
    if (counter > known) {
      if (profile === undefined && (known === 0 || counter !== known + 1)) return this.#want(link, boot)
      session = this.#directory.accept(update, isSpectator(link.remote))
      const steps = this.#touch(session)
      if (profile === undefined) steps.push(update)
      else steps.length = 0
    }
    if (session !== undefined) neighbour.has.set(session, Math.max(counter, neighbour.has.get(session) ?? 0))
  }

  #want(link: Link, boot: number): void {
    link.send(Lane.Records, this.#writer.byte(GossipFrame.Want).count(boot).take())
  }

  #touch(session: Session): RecordUpdate[] {
    const steps = this.#fresh.get(session) ?? []
    if (!session.isSpectator || session === this.#directory.self) this.#fresh.set(session, steps)
    this.#flushSoon()
    return steps
  }

  #flush(): void {
    const { self } = this.#directory
    // Observers may offer more, and that belongs in this step.
    this.#directory.settle()
    if (this.#ownChanges.length > 0) {
      this.#touch(self).push({ boot: self.boot, counter: ++self.counter, clock: 0, changes: this.#ownChanges })
      this.#ownChanges = []
    }
    const encoded: Encoded = new Map()
    for (const link of [...this.#ungreeted, ...this.#behind]) {
      if (link.isResting && !this.#ungreeted.has(link)) continue
      this.#tell(link, [self, ...this.#directory.reachable], encoded)
      this.#behind.delete(link)
      if (this.#ungreeted.delete(link)) link.send(Lane.Records, Uint8Array.of(GossipFrame.Synced))
    }
    for (const link of this.#fresh.size > 0 ? this.#neighbours.keys() : []) {
      if (link.isResting) this.#behind.add(link)
      else this.#tell(link, this.#fresh.keys(), encoded)
    }
    this.#fresh.clear()
  }

  #tell(link: Link, sessions: Iterable<Session>, encoded: Encoded): void {
    const has = this.#neighbours.get(link)?.has
    const permissions = link.remote.grant?.permissions
    for (const session of sessions) {
      const known = has?.get(session) ?? 0
      if (known >= session.counter || !this.#isFor(link, session)) continue
      if (session.isReachable) has?.set(session, session.counter)
      const steps = this.#fresh.get(session)?.filter(({ counter }) => counter > known) ?? []
      for (const step of known > 0 && steps[0]?.counter === known + 1 ? steps : [undefined]) {
        let bytes = permissions === undefined ? encoded.get(step ?? session) : undefined
        if (bytes === undefined) {
          const update = step ?? this.#whole(session)
          bytes = this.#codec.encode(permissions === undefined ? update : visibleTo(permissions, update))
          if (permissions === undefined) encoded.set(step ?? session, bytes)
        }
        link.send(Lane.Records, Uint8Array.of(GossipFrame.Record), bytes)
      }
    }
  }

  #isFor({ remote }: Link, session: Session): boolean {
    const { self } = this.#directory
    if (session === self) return true
    if (self.info.guest || session.boot === remote.boot || (session.info.guest && isSpectator(remote))) return false
    // The one record of an unreachable peer worth passing on is its goodbye.
    return session.isReachable || session.hasStopped
  }

  #whole(session: Session): RecordUpdate {
    const { boot, counter, profile, offers, originClock } = session
    const clock = session === this.#directory.self ? this.#init.clock.read() : session.clock.at(now())
    const changes = [...offers].flatMap(([kind, names]) => [...names].map((name): Change => [kind, name, true]))
    const uptime = session.speaksV2 && originClock.isKnown ? originClock.read() : undefined
    return { boot, counter, profile, clock, uptime, changes }
  }
}
