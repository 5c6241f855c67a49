import type { RequestOptions, Subscription, Untyped } from '../api/common.ts'
import type { Dht, DhtEvent, DhtKey, DhtLookup, DhtWatchOptions, RingMember, RingView } from '../api/dht.ts'
import { checkFunction, checkKeys } from '../base/arguments.ts'
import { isArray } from '../base/checks.ts'
import { invalid, malformed, PinetError, quote, stopped } from '../base/errors.ts'
import { denied, membersOnly, permits } from '../link/index.ts'
import type { Layers } from '../replica/layers.ts'
import type { PeerObserver, Session } from '../membership/index.ts'
import { Deadline } from '../replica/deadline.ts'
import { type Item, pagesOf, positionOf, POSITIONS } from '../replica/entry.ts'
import { readBytes, readCount, readList } from '../replica/shapes.ts'
import { checkFields, isPlainObject } from '../replica/values.ts'
import { Wire } from '../replica/wire.ts'
import { covers, type Node } from './circle.ts'
import { Client } from './client.ts'
import { Member } from './member.ts'
import { packKey, unpackKey } from './messages.ts'
import { DHT, Roster } from './roster.ts'
import { Watchers } from './watchers.ts'

/** Requests that one `setMany` keeps under way. */
const LANES = 8

type Placed = Item & { readonly position: number }

/** `peer.dht`. `Dht` documents each member. */
export class ChordDht implements Dht, PeerObserver {
  readonly #layers: Layers
  readonly #roster: Roster
  readonly #wire: Wire
  readonly #client: Client
  readonly #watchers: Watchers
  #member?: Member
  /** A `join` that waits for the first dials yields to a later `leave`. */
  #wantsSeat = false

  constructor(layers: Layers) {
    this.#layers = layers
    this.#roster = new Roster(layers)
    this.#wire = new Wire(layers, DHT)
    this.#client = new Client(layers, this.#roster, this.#wire)
    this.#watchers = new Watchers(layers, this.#roster, this.#wire)
  }

  async join(options?: RequestOptions): Promise<void> {
    const deadline = this.#begin(options)
    if (this.#layers.peers.self.info.guest) throw membersOnly('join the ring')
    this.#wantsSeat = true
    await this.#layers.requests.afterFirstDials(deadline.left)
    if (!this.#wantsSeat) return
    this.#member ??= new Member(this.#layers, this.#roster, this.#wire)
    await deadline.wait(this.#member.join(), () => unfinished('joined'))
  }

  async leave(options?: RequestOptions): Promise<void> {
    const deadline = this.#begin(options)
    this.#wantsSeat = false
    if (this.#member !== undefined) await deadline.wait(this.#member.leave(), () => unfinished('left'))
  }

  async set(key: DhtKey, value: unknown, options?: RequestOptions): Promise<void> {
    const deadline = this.#begin(options, 'write')
    await this.#setAll([this.#place(key, value)], () => deadline)
  }

  async setMany(entries: Iterable<unknown> | object, options: RequestOptions = {}): Promise<void> {
    const deadline = this.#begin(options, 'write')
    const items = new Map<string, Placed>()
    for (const pair of pairsOf(entries)) {
      if (!isArray(pair) || pair.length !== 2) throw invalid(`Each entry must be [key, value], not ${quote(pair)}.`)
      const item = this.#place(pair[0], pair[1])
      items.set(item.key, item)
    }
    const sorted = [...items.values()].sort((a, b) => a.position - b.position)
    const size = Math.ceil(sorted.length / LANES)
    // The default deadline is for one request, however many this takes.
    const next = (): Deadline => options.timeoutMs === undefined ? new Deadline(this.#layers, options) : deadline
    const lanes = Array.from({ length: LANES }, (_, i) => this.#setAll(sorted.slice(i * size, (i + 1) * size), next))
    await Promise.allSettled(lanes)
    await Promise.all(lanes)
  }

  async get(key: DhtKey, options?: RequestOptions): Promise<Untyped> {
    return this.#decode(await this.#ask('read', 'get', key, options))
  }

  async has(key: DhtKey, options?: RequestOptions): Promise<boolean> {
    return await this.#ask('read', 'has', key, options) === true
  }

  async delete(key: DhtKey, options?: RequestOptions): Promise<boolean> {
    return await this.#ask('write', 'delete', key, options) === true
  }

  async pop(key: DhtKey, options?: RequestOptions): Promise<Untyped> {
    this.#need('read')
    return this.#decode(await this.#ask('write', 'pop', key, options))
  }

  async merge(key: DhtKey, fields: object, options?: RequestOptions): Promise<void> {
    await this.#ask('write', 'merge', key, options, this.#layers.context.codec.encode(checkFields(fields)))
  }

  keys(options?: RequestOptions): AsyncIterableIterator<DhtKey> {
    return this.#scan(false, options, ([key]) => unpackKey(key))
  }

  values(options?: RequestOptions): AsyncIterableIterator<Untyped> {
    return this.#scan(true, options, ([, value]) => this.#decode(value))
  }

  entries(options?: RequestOptions): AsyncIterableIterator<[DhtKey, Untyped]> {
    return this.#scan(true, options, ([key, value]) => [unpackKey(key), this.#decode(value)])
  }

  watch(callback?: (event: DhtEvent) => unknown, options: DhtWatchOptions = {}): Subscription<DhtEvent> {
    this.#begin({}, 'read')
    checkKeys('option', options, ['onGap'])
    if (callback !== undefined) checkFunction('The watcher', callback)
    if (options.onGap !== undefined) checkFunction('onGap', options.onGap)
    return this.#watchers.add(callback, options)
  }

  async lookup(key: DhtKey, options?: RequestOptions): Promise<DhtLookup> {
    const deadline = this.#begin(options, 'read')
    const position = positionOf(packKey(key, this.#layers.context.limits))
    const { owner, to, path, replicas } = await this.#client.lookup(position, deadline)
    return {
      position: position / POSITIONS,
      owner: { ...owner.info, position: to / POSITIONS },
      path: this.#describe(path),
      replicas: this.#describe(replicas)
    }
  }

  ring(): RingView {
    this.#need('read')
    const chord = this.#member?.seat?.chord
    const one = (node?: Node): RingMember | undefined => node && this.#describe([node])[0]
    return {
      members: this.#describe(this.#roster.members),
      self: one(chord?.self),
      successor: one(chord?.successors[0] ?? chord?.self),
      predecessor: one(chord?.successors.length === 0 ? chord.self : chord?.predecessor),
      successors: this.#describe(chord?.successors),
      fingers: this.#describe(chord?.fingers),
      stored: this.#member?.replica.size ?? 0
    }
  }

  onOffer(_: Session, kind: string): void {
    if (kind === 'ring') this.#roster.markStale()
  }

  onJoin(session: Session): void {
    if (session.offered('ring').size > 0) this.#roster.markStale()
  }

  onLeave(session: Session): void {
    this.onJoin(session)
  }

  onChange(): void {
    this.#roster.refreshIfStale()
  }

  stop(): void {
    this.#wantsSeat = false
    this.#member?.stop()
    this.#watchers.stop()
  }

  #need(right: 'read' | 'write'): void {
    if (!permits(this.#layers.peers.self.profile.permissions, right, DHT)) throw denied(right, DHT)
  }

  #begin(options: RequestOptions | undefined, right?: 'read' | 'write'): Deadline {
    if (this.#layers.context.isStopped) throw stopped()
    if (right !== undefined) this.#need(right)
    return new Deadline(this.#layers, options)
  }

  #ask(right: 'read' | 'write', name: string, key: DhtKey, options?: RequestOptions, input?: Uint8Array): unknown {
    const deadline = this.#begin(options, right)
    const packed = packKey(key, this.#layers.context.limits)
    return this.#client.ask(positionOf(packed), right, deadline, () => [name, packed, input ?? null])
  }

  #place(key: unknown, value: unknown): Placed {
    const packed = packKey(key, this.#layers.context.limits)
    return { key: packed, value: this.#layers.context.codec.encode(value), position: positionOf(packed) }
  }

  /** `items` are in ring order, so each owner's are side by side. */
  async #setAll(items: Placed[], deadline: () => Deadline): Promise<void> {
    for (let rest of pagesOf(items)) {
      for (let first = rest[0]; first !== undefined; first = rest[0]) {
        const page = rest
        await this.#client.ask(first.position, 'write', deadline(), (arc) => {
          rest = page.filter(({ position }) => !covers(arc, position))
          return ['set', page.filter(({ position }) => covers(arc, position)).map(({ key, value }) => [key, value])]
        })
      }
    }
  }

  /** The cursor is a position, so each key comes once even if the ring changes on the way. */
  async* #scan<T>(
    withValues: boolean,
    options: RequestOptions | undefined,
    read: (pair: unknown[]) => T
  ): AsyncGenerator<T, void> {
    for (let cursor = 0; cursor < POSITIONS;) {
      const deadline = this.#begin(options, 'read')
      const answer = await this.#client.ask(cursor, 'read', deadline, () => ['scan', cursor, withValues])
      const [next, page] = readList(answer)
      if (readCount(next) <= cursor) throw malformed('a page that leads nowhere')
      cursor = readCount(next)
      for (const pair of readList(page)) yield read(readList(pair))
    }
  }

  #decode(value: unknown): unknown {
    return value === null ? undefined : this.#layers.context.codec.decode(readBytes(value))
  }

  #describe(nodes: readonly Node[] = []): RingMember[] {
    return nodes.flatMap(({ address, position }) => {
      const info = this.#layers.peers.byBoot(address)?.info
      return info === undefined ? [] : { ...info, position: position / POSITIONS }
    })
  }
}

function pairsOf(entries: unknown): Iterable<unknown> {
  if (typeof entries === 'object' && entries !== null && Symbol.iterator in entries) return entries as Iterable<unknown>
  if (isPlainObject(entries)) return Object.entries(entries)
  throw invalid(`setMany takes a Map, an array of [key, value] or a plain object, not ${quote(entries)}.`)
}

function unfinished(what: string): PinetError {
  return new PinetError('TIMEOUT', `This peer has ${what} the ring, but the handover is not finished. It goes on; call again to wait for it, or raise timeoutMs.`)
}
