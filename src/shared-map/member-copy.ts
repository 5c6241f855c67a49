import { hasCode, PinetError, quote } from '../base/errors.ts'
import { atMost } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import {
  Copier,
  type Deadline,
  type Entry,
  type Layers,
  POSITIONS,
  readEntries,
  Store,
  Wire
} from '../replica/index.ts'
import { Contents, type Write } from './contents.ts'
import { type Before, type Copy, MAP_PREFIX } from './copy.ts'
import { serveGuests, type Written } from './guest-service.ts'
import { type Lease, Leases, readLeases } from './leases.ts'
import { PATIENCE_MS, RemoteCopy } from './remote-copy.ts'

/** `ready` gives up on copies that have been silent for this long, provided that it has heard one. */
const SILENCE_MS = 5000

/** A member's copy of a map: it gives writes their versions, and keeps equal to the other members' copies. */
export class MemberCopy implements Copy {
  readonly contents: Contents
  readonly ready: Promise<void>
  readonly #store: Store
  readonly #copier: Copier
  readonly #leases: Leases
  readonly #remotes = new Map<Session, RemoteCopy>()
  /** Until `ready`. */
  #firstPulls?: Array<Promise<void>> = []
  #pulls: Promise<void> = Promise.resolve()
  /** The last write that had to wait, so that later ones do not overtake it. */
  #waiting?: Promise<unknown>
  #batch?: { entries: Entry[], leases: Lease[] } & PromiseWithResolvers<unknown>
  #stopped = false
  /** The name of the offer, the requests and the right. */
  readonly #name: string

  constructor(private readonly layers: Layers, mapName: string, private readonly leaseMs?: number) {
    const name = this.#name = MAP_PREFIX + mapName
    layers.offers.add('map', name)
    const store = this.#store = new Store(layers, `map.${mapName}`)
    const contents = this.contents = new Contents(store.replica, layers.context.codec, layers.context.limits, store)
    contents.events.on('reissued', (entries) => void this.#send(entries, []))
    const wire = new Wire(layers, name)
    this.#leases = new Leases((id) => layers.peers.find(id)?.info.name ?? id)
    this.#copier = new Copier(wire, store, (entries) => contents.take(entries))
    this.#copier.serve({
      change: ([entries, leases]) => {
        this.#note(leases)
        contents.take(readEntries(entries))
        return store.saved()
      },
      pull: (_, { session }) => this.#pull(session),
      leases: () => this.#leases.all(),
      lease: ([leases]) => this.#grant(readLeases(leases))
    })
    serveGuests(layers, name, wire, { contents, ready: () => this.ready, write: (...args) => this.#write(...args) })
    this.review()
    this.ready = this.#catchUp()
  }

  write(writes: Write[], deadline: Deadline): Promise<Before> {
    return this.#write(writes, deadline, this.layers.peers.self, () => {})
  }

  review(): void {
    if (this.#stopped) return
    const { peers, peers: { self }, context: { limits } } = this.layers
    const holders = new Set(peers.offering('map', this.#name).filter((session) => session !== self))
    const lost = [...this.#remotes].filter(([session]) => !holders.has(session))
    for (const [session, remote] of lost) {
      remote.stop()
      this.#remotes.delete(session)
    }
    for (const session of [...holders].sort((a, b) => a.hops - b.hops)) {
      const known = this.#remotes.get(session)
      // The last writes of a lost peer may have reached only some of the others.
      if (known !== undefined && lost.length === 0) continue
      const remote = known ?? new RemoteCopy(session, this.#copier, limits.replayBytes, () => this.#pull(session))
      this.#remotes.set(session, remote)
      const pulled = remote.catchUp()
      this.#firstPulls?.push(pulled)
    }
  }

  stop(): void {
    this.#flush()
    this.#stopped = true
    for (const remote of this.#remotes.values()) remote.stop()
  }

  async #catchUp(): Promise<void> {
    await this.layers.requests.settled
    // So that two peers that open a map at the same moment know of each other before either writes.
    await atMost(PATIENCE_MS, this.layers.requests.confirmOffers())
    const pulls = this.#firstPulls ?? []
    if (pulls.length > 0) await Promise.race(pulls)
    await this.#whileAnswered(Promise.all(pulls), SILENCE_MS)
    this.#firstPulls = undefined
  }

  /** Waits for `work` however long it takes, unless the other copies fall silent. */
  async #whileAnswered(work: Promise<unknown>, silenceMs: number): Promise<void> {
    let isDone = false
    const done = work.finally(() => (isDone = true))
    for (let seen = -1; !isDone && seen !== this.#copier.pagesCopied;) {
      seen = this.#copier.pagesCopied
      await atMost(silenceMs, done)
    }
  }

  /** One after another, so that a newcomer fetches each entry once, but never held up for long by a silent peer. */
  #pull(from: Session): Promise<void> {
    const pulled = this.#pulls.then(async () => {
      await this.#copier.pull(from, [0, POSITIONS])
      if (this.#firstPulls !== undefined || this.#isArbiter) {
        this.#note(await this.#copier.ask(from, ['leases']))
      }
    })
    this.#pulls = this.#pulls.then(() => this.#whileAnswered(pulled, PATIENCE_MS))
    return pulled
  }

  async #write(writes: Write[], deadline: Deadline, by: Session, checkInTime: () => void): Promise<Written> {
    const { contents, leaseMs, layers: { peers, requests } } = this
    const leases = leaseMs === undefined ? [] : writes.map(({ key }): Lease => [key, by.info.id, leaseMs])
    const late = (): PinetError => new PinetError('TIMEOUT', `The write to ${quote(this.#name)} could not start in time, because other copies did not answer. Nothing was changed. Try again, or raise timeoutMs.`)
    if (this.#firstPulls !== undefined || this.#waiting !== undefined || leases.length > 0 || requests.isShutOut) {
      const allowed = this.#allow(writes, leases, deadline, late)
      const turn = this.#waiting = Promise.allSettled([this.#waiting, allowed]).then(() => {})
      await turn
      if (this.#waiting === turn) this.#waiting = undefined
      await allowed
      deadline.check(late)
      checkInTime()
    }
    if (leaseMs === undefined) for (const { key } of writes) this.#leases.check(key, by.info.id)
    const [first] = writes
    const existed = first !== undefined && contents.keys.has(first.key)
    const value = first?.type === 'pop' ? contents.get(first.key) : undefined
    const author = by === peers.self ? undefined : by.boot
    const entries = writes.flatMap((write) => {
      const version = this.#store.nextVersion()
      return contents.plan(write).map((item) => ({ ...item, ...version, author }))
    })
    for (const lease of leases) this.#leases.note(lease)
    const sent = this.#send(entries, leases)
    contents.take(entries)
    await Promise.all([this.#store.saved(), sent])
    return { existed, value, entries }
  }

  async #allow(writes: Write[], leases: Lease[], deadline: Deadline, late: () => PinetError): Promise<void> {
    await this.layers.requests.afterFirstDials(deadline.left)
    await deadline.wait(this.ready, late)
    if (leases.length === 0) return
    // A write that is going to be refused takes no lease.
    for (const write of writes) this.contents.plan(write)
    for (;; await deadline.pause(late)) {
      const granted = await this.#copier.ask(this.#arbiter(), ['lease', leases], deadline.left).catch((thrown) => {
        if (!hasCode(thrown, 'PEER_LOST', 'TIMEOUT')) throw thrown
      })
      if (granted === true) return
    }
  }

  /** One member decides on all leases, so that of two writers that ask at once, one wins. */
  #arbiter(): Session {
    return [...this.#remotes.keys()].reduce((a, b) => b.info.id < a.info.id ? b : a, this.layers.peers.self)
  }

  get #isArbiter(): boolean {
    return this.#arbiter() === this.layers.peers.self
  }

  #grant(leases: Lease[]): boolean {
    if (this.#firstPulls !== undefined || !this.#isArbiter) return false
    for (const [key, holder] of leases) this.#leases.check(key, holder)
    for (const lease of leases) this.#leases.note(lease)
    return true
  }

  /** What the arbiter has granted is not undone by older news. */
  #note(packed: unknown): void {
    for (const lease of readLeases(packed)) {
      if (this.#leases.isFree(lease[0], lease[1]) || !this.#isArbiter) this.#leases.note(lease)
    }
  }

  /** Writes that are made together travel together. */
  #send(entries: Entry[], leases: Lease[]): Promise<unknown> {
    if (this.#batch === undefined) queueMicrotask(() => this.#flush())
    const batch = this.#batch ??= { entries: [], leases: [], ...Promise.withResolvers<unknown>() }
    for (const entry of entries) batch.entries.push(entry)
    for (const lease of leases) batch.leases.push(lease)
    return batch.promise
  }

  #flush(): void {
    const batch = this.#batch
    this.#batch = undefined
    batch?.resolve(Promise.all([...this.#remotes.values()].map((other) => other.send(batch.entries, batch.leases))))
  }
}
