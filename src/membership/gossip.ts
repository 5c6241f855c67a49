import { Reader, Writer } from '../base/bytes.ts'
import { Emitter } from '../base/emitter.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { after, now } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import { Lane } from '../link/lanes.ts'
import type { Link } from '../link/link.ts'
import type { Links } from '../link/links.ts'
import type { LocalClock } from './clock.ts'
import type { Directory } from './directory.ts'
import { Frame } from '../routing/frames.ts'
import { type Guests, visibleTo } from './guests.ts'
import { type Change, RecordCodec, type RecordUpdate } from './record.ts'
import { linkName, type OfferKind, type Session } from './session.ts'

interface Neighbour {
  /** The version of each record that it is known to have. Weak, since a goodbye can come after its peer was lost. */
  readonly has: WeakMap<Session, number>
  readonly ready: PromiseWithResolvers<void>
  greeted: boolean
}

export interface GossipInit {
  readonly directory: Directory
  readonly links: Links
  readonly guests: Guests
  readonly clock: LocalClock
  readonly turn: Turn
  /** How long a neighbour gets to send its records. */
  readonly syncMs: number
}

/** Floods the records of reachable peers. A neighbour gets a whole record once, and after that only its changes. */
export class Gossip {
  /** `ready`: both ends of the link know what the other offers. */
  readonly events = new Emitter<{ ready: [Link] }>()
  readonly #init: GossipInit
  readonly #directory: Directory
  readonly #codec = new RecordCodec()
  readonly #writer = new Writer()
  readonly #neighbours = new Map<Link, Neighbour>()
  /** Records that changed in this turn, with the steps that did it. */
  readonly #fresh = new Map<Session, RecordUpdate[]>()
  readonly #flushSoon: () => void
  #ownChanges: Change[] = []

  constructor(init: GossipInit) {
    const { directory, links, turn } = this.#init = init
    this.#directory = directory
    this.#flushSoon = turn.task(Phase.Records, () => this.#flush())
    directory.self.counter = 1
    links.events.on('open', (link) => this.#onOpen(link))
    links.events.on('close', (link, reason) => this.#onClose(link, reason))
    directory.events.on('reach', (session, reachable) => {
      if (reachable) this.#touch(session)
      else for (const { has } of this.#neighbours.values()) has.delete(session)
    })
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

  /** Rejects with the reason if the link closes first. */
  ready(link: Link): Promise<void> {
    return this.#neighbours.get(link)?.ready.promise ?? link.closed.then((reason) => Promise.reject(reason))
  }

  /** Asks for the records that others refer to and that have not come by themselves. */
  requestMissing(): void {
    for (const [boot, link] of this.#directory.unknown) this.#want(link, boot)
  }

  receive(link: Link, frame: Uint8Array): void {
    const neighbour = this.#neighbours.get(link)
    const reader = new Reader(frame)
    if (neighbour === undefined) return
    switch (reader.byte()) {
      case Frame.Record:
        return this.#onRecord(link, neighbour, this.#init.guests.vet(link, this.#codec.decode(reader.rest())))
      case Frame.Want: {
        const session = this.#directory.byBoot(reader.count())
        if (session === undefined || !neighbour.has.delete(session)) return
        return void this.#touch(session)
      }
      case Frame.Synced:
        this.#flush()
        return void link.send(Lane.Records, this.#writer.byte(Frame.SyncAck).take())
      case Frame.SyncAck:
        this.#directory.settle()
        if (this.#directory.byBoot(link.remote.boot) === undefined) throw malformed('a neighbour sent no record')
        neighbour.ready.resolve()
        return this.events.emit('ready', link)
    }
  }

  #onOpen(link: Link): void {
    const { syncMs } = this.#init
    const ready = Promise.withResolvers<void>()
    const timer = after(syncMs, () => link.close(new PinetError('TIMEOUT', `it sent no records for ${syncMs} ms.`)))
    ready.promise.catch(() => {}).finally(() => clearTimeout(timer))
    this.#neighbours.set(link, { has: new WeakMap(), ready, greeted: false })
    this.announce('link', linkName(link.remote.boot), true)
    this.#directory.relink(false)
    this.#flushSoon()
  }

  #onClose(link: Link, reason: PinetError): void {
    this.#neighbours.get(link)?.ready.reject(reason)
    this.#neighbours.delete(link)
    this.announce('link', linkName(link.remote.boot), this.#init.links.to(link.remote.boot) !== undefined)
    this.#directory.relink(true)
    this.#flushSoon()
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
      session = this.#directory.accept(update)
      const steps = this.#touch(session)
      if (profile === undefined) steps.push(update)
      else steps.length = 0
    }
    if (session !== undefined) neighbour.has.set(session, Math.max(counter, neighbour.has.get(session) ?? 0))
  }

  #want(link: Link, boot: number): void {
    link.send(Lane.Records, this.#writer.byte(Frame.Want).count(boot).take())
  }

  #touch(session: Session): RecordUpdate[] {
    const steps = this.#fresh.get(session) ?? []
    this.#fresh.set(session, steps)
    this.#flushSoon()
    return steps
  }

  #flush(): void {
    const { self } = this.#directory
    // Listeners may offer more, and that belongs in this step.
    this.#directory.settle()
    if (this.#ownChanges.length > 0) {
      this.#touch(self).push({ boot: self.boot, counter: ++self.counter, clock: 0, changes: this.#ownChanges })
      this.#ownChanges = []
    }
    const encoded = new Map<RecordUpdate | Session, Uint8Array>()
    for (const [link, neighbour] of this.#neighbours) {
      const sessions = neighbour.greeted ? this.#fresh.keys() : [self, ...this.#directory.reachable]
      for (const session of sessions) this.#tell(link, neighbour, session, encoded)
      if (!neighbour.greeted) link.send(Lane.Records, this.#writer.byte(Frame.Synced).take())
      neighbour.greeted = true
    }
    this.#fresh.clear()
  }

  #tell(link: Link, { has }: Neighbour, session: Session, encoded: Map<RecordUpdate | Session, Uint8Array>): void {
    const { self } = this.#directory
    const known = has.get(session) ?? 0
    if (known >= session.counter || session.boot === link.remote.boot) return
    // The one record of an unreachable peer worth passing on is its goodbye.
    if (session !== self && (self.info.guest || (session.route === undefined && !session.hasStopped))) return
    if (session === self || session.route !== undefined) has.set(session, session.counter)

    const steps = this.#fresh.get(session)?.filter(({ counter }) => counter > known) ?? []
    const permissions = link.remote.grant?.permissions
    for (const step of known > 0 && steps[0]?.counter === known + 1 ? steps : [undefined]) {
      let bytes = permissions === undefined ? encoded.get(step ?? session) : undefined
      if (bytes === undefined) {
        const update = step ?? this.#whole(session)
        bytes = this.#codec.encode(permissions === undefined ? update : visibleTo(permissions, update))
        if (permissions === undefined) encoded.set(step ?? session, bytes)
      }
      link.send(Lane.Records, this.#writer.byte(Frame.Record).take(), bytes)
    }
  }

  #whole(session: Session): RecordUpdate {
    const { boot, counter, profile, offers } = session
    const clock = session === this.#directory.self ? this.#init.clock.read() : session.clock.at(now())
    const changes = [...offers].flatMap(([kind, names]) => [...names].map((name): Change => [kind, name, true]))
    return { boot, counter, profile, clock, changes }
  }
}
