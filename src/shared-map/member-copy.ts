import { PinetError, quote } from '../base/errors.ts'
import { atMost } from '../base/time.ts'
import type { Layers } from '../replica/layers.ts'
import type { Session } from '../membership/index.ts'
import { Copier } from '../replica/copier.ts'
import { type Deadline, hasCode } from '../replica/deadline.ts'
import { type Entry, POSITIONS, readEntries } from '../replica/entry.ts'
import { Wire } from '../replica/wire.ts'
import type { Contents, Write } from './contents.ts'
import { serveGuests } from './guest-service.ts'
import { type Lease, Leases, readLeases } from './leases.ts'
import { Partner, PATIENCE_MS } from './partner.ts'

/** `ready` gives up on copies that have been silent for this long, provided that it has heard one. */
const SILENCE_MS = 5000

/** A member's copy of a map: it gives writes their versions, and keeps level with the other members' copies. */
export class MemberCopy {
  readonly ready: Promise<void>
  readonly #copier: Copier
  readonly #leases: Leases
  readonly #partners = new Map<Session, Partner>()
  /** Until `ready`. */
  #firstPulls?: Array<Promise<void>> = []
  #pulls: Promise<void> = Promise.resolve()
  /** The last write that had to wait, so that later ones do not overtake it. */
  #waiting?: Promise<unknown>
  #batch?: { entries: Entry[], leases: Lease[] } & PromiseWithResolvers<unknown>
  #stopped = false

  /** `name` is the name of the offer, the requests and the right. */
  constructor(
    private readonly layers: Layers,
    private readonly name: string,
    private readonly contents: Contents,
    private readonly leaseMs?: number
  ) {
    layers.offers.add('map', name)
    const wire = new Wire(layers, name)
    this.#leases = new Leases((id) => layers.peers.find(id)?.info.name ?? id)
    this.#copier = new Copier(wire, contents.replica, (entries) => contents.take(entries))
    this.#copier.serve({
      change: ([entries, leases]) => {
        this.#note(leases)
        contents.take(readEntries(entries))
        return contents.replica.saved
      },
      pull: (_, { session }) => this.#pull(session),
      leases: () => this.#leases.all(),
      lease: ([leases]) => this.#grant(readLeases(leases))
    })
    serveGuests(layers, name, wire, contents, (...args) => this.#write(...args))
    this.review()
    this.ready = this.#catchUp()
  }

  async write(write: Write, deadline: Deadline): Promise<boolean> {
    return (await this.#write(write, deadline, this.layers.peers.self, () => {})).existed
  }

  /** Call it when the peers that have this map open may have changed. */
  review(): void {
    if (this.#stopped) return
    const { peers, peers: { self }, context: { limits } } = this.layers
    const holders = new Set(peers.offering('map', this.name).filter((session) => session !== self))
    const lost = [...this.#partners].filter(([session]) => !holders.has(session))
    for (const [session, partner] of lost) {
      partner.stop()
      this.#partners.delete(session)
    }
    for (const session of [...holders].sort((a, b) => a.hops - b.hops)) {
      const known = this.#partners.get(session)
      // The last writes of a lost peer may have reached only some of the others.
      if (known !== undefined && lost.length === 0) continue
      const partner = known ?? new Partner(session, this.#copier, limits.replayBytes, () => this.#pull(session))
      this.#partners.set(session, partner)
      const pulled = partner.catchUp()
      this.#firstPulls?.push(pulled)
    }
  }

  stop(): void {
    this.#flush()
    this.#stopped = true
    for (const partner of this.#partners.values()) partner.stop()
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
      if (this.#firstPulls !== undefined || this.#arbiter() === this.layers.peers.self) {
        this.#note(await this.#copier.ask(from, ['leases']))
      }
    })
    this.#pulls = this.#pulls.then(() => this.#whileAnswered(pulled, PATIENCE_MS))
    return pulled
  }

  async #write(
    write: Write,
    deadline: Deadline,
    { info: { id } }: Session,
    checkInTime: () => void
  ): Promise<{ existed: boolean, entries: Entry[] }> {
    const { contents, leaseMs, layers } = this
    const { replica } = contents
    const lease: Lease | undefined = leaseMs === undefined ? undefined : [write.key, id, leaseMs]
    const late = (): PinetError => new PinetError('TIMEOUT', `The write to ${quote(this.name)} could not start in time, because other copies did not answer. Nothing was changed. Try again, or raise timeoutMs.`)
    if (this.#firstPulls !== undefined || this.#waiting !== undefined || lease !== undefined || layers.requests.isShutOut) {
      const allowed = this.#allow(write, lease, deadline, late)
      const turn = this.#waiting = Promise.allSettled([this.#waiting, allowed]).then(() => {})
      await turn
      if (this.#waiting === turn) this.#waiting = undefined
      await allowed
      deadline.check(late)
      checkInTime()
    }
    if (lease === undefined) this.#leases.check(write.key, id)
    const existed = contents.keys.has(write.key)
    const version = { counter: replica.clock + 1, writer: layers.peers.self.boot }
    const entries = contents.plan(write).map((item) => ({ ...item, ...version }))
    if (lease !== undefined) this.#leases.note(lease)
    const sent = this.#send(entries, lease)
    contents.take(entries)
    await Promise.all([replica.saved, sent])
    return { existed, entries }
  }

  async #allow(write: Write, lease: Lease | undefined, deadline: Deadline, late: () => PinetError): Promise<void> {
    await this.layers.requests.afterFirstDials(deadline.left)
    await deadline.wait(this.ready, late)
    if (lease === undefined) return
    // A write that is going to be refused takes no lease.
    this.contents.plan(write)
    for (;; await deadline.pause(late)) {
      const granted = await this.#copier.ask(this.#arbiter(), ['lease', [lease]], deadline.left).catch((thrown) => {
        if (!hasCode(thrown, 'PEER_LOST', 'TIMEOUT')) throw thrown
      })
      if (granted === true) return
    }
  }

  /** One member decides on all leases, so that of two writers that ask at once, one wins. */
  #arbiter(): Session {
    return [...this.#partners.keys()].reduce((a, b) => b.info.id < a.info.id ? b : a, this.layers.peers.self)
  }

  #grant(leases: Lease[]): boolean {
    if (this.#firstPulls !== undefined || this.#arbiter() !== this.layers.peers.self) return false
    for (const lease of leases) {
      this.#leases.check(lease[0], lease[1])
      this.#leases.note(lease)
    }
    return true
  }

  /** What the arbiter has granted is not undone by older news. */
  #note(packed: unknown): void {
    for (const lease of readLeases(packed)) {
      if (this.#leases.isFree(lease[0], lease[1]) || this.#arbiter() !== this.layers.peers.self) this.#leases.note(lease)
    }
  }

  /** Writes that are made together travel together. */
  #send(entries: Entry[], lease?: Lease): Promise<unknown> {
    if (this.#batch === undefined) queueMicrotask(() => this.#flush())
    const batch = this.#batch ??= { entries: [], leases: [], ...Promise.withResolvers<unknown>() }
    for (const entry of entries) batch.entries.push(entry)
    if (lease !== undefined) batch.leases.push(lease)
    return batch.promise
  }

  #flush(): void {
    const batch = this.#batch
    this.#batch = undefined
    batch?.resolve(Promise.all([...this.#partners.values()].map((other) => other.send(batch.entries, batch.leases))))
  }
}
