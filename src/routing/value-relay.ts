import { TextCache, Writer } from '../base/bytes.ts'
import { now } from '../base/time.ts'
import { fits } from '../codec/index.ts'
import { type Link, membersOnly, type Path } from '../link/index.ts'
import type { Peers } from '../membership/index.ts'
import type { RouteTable } from './route-table.ts'
import { type Audience, ValueDecoder, type ValueName, type ValueUpdate } from './value-frames.ts'
import { type Addressed, ValueQueue, type ValueQueueInit } from './value-queue.ts'

/** By then the owner has noticed what kept a value from its watcher, and sends the current one when that ends. */
const PARKED_MS = 30_000
const MOST_PARKED = 50_000
const MOST_AUDIENCES = 10_000

/** An audience, by where each of its peers is to be found. */
interface Split {
  readonly isHere: boolean
  readonly legs: ReadonlyArray<{ link: Link, queue: ValueQueue, audience: Audience, maxBytes: number }>
  readonly unrouted: Audience
}

/**
 * Carries values from hop to hop. Each link drops old values for itself, so a slow link anywhere on the way costs only
 * the watchers behind it, and one copy crosses it for all of them. A peer answers for a value until the next has it.
 */
export class ValueRelay {
  /** Takes the values that are for this peer. */
  onValue: (update: ValueUpdate) => void = () => {}
  framesForwarded = 0
  readonly #peers: Peers
  readonly #routes: RouteTable
  readonly #queueInit: ValueQueueInit
  readonly #queues = new Map<Link, ValueQueue>()
  readonly #decoders = new WeakMap<Path, ValueDecoder>()
  readonly #names = new TextCache()
  readonly #audiences = new Map<string, Audience>()
  /** Values with no route yet, such as when the records that explain them are still on their way. */
  readonly #parked = new Map<ValueName, Addressed & { since: number }>()
  #splits = new WeakMap<Audience, Split>()
  #splitsVersion = -1

  constructor(peers: Peers, routes: RouteTable) {
    this.#peers = peers
    this.#routes = routes
    this.#queueInit = {
      writer: new Writer(),
      readClock: (owner) => {
        const clock = peers.byBoot(owner)?.originClock
        return clock?.isKnown === true ? clock.read() : undefined
      },
      merge: (first, second) => this.#merge(first, second),
      onLost: (items) => this.#sendAgain(items)
    }
  }

  get queuedBytes(): number {
    return [...this.#queues.values()].reduce((sum, { bytes }) => sum + bytes, 0)
  }

  /** Keep `audience` for further updates: its routes are looked up once. */
  send(update: ValueUpdate, audience: Audience, via?: Link): void {
    this.sendAll([update], audience, via)
  }

  sendAll(updates: readonly ValueUpdate[], audience: Audience, via?: Link): void {
    const { isHere, legs, unrouted } = this.#split(audience)
    for (const leg of legs) {
      for (const update of updates) {
        if (leg.link === via || !leg.link.isOpen) this.#park(update, leg.audience)
        else if (fits(update.payload.length, leg.maxBytes)) leg.queue.push(update, leg.audience)
      }
    }
    for (const update of updates) {
      if (unrouted.length > 0) this.#park(update, unrouted)
      if (isHere && update.of.owner !== this.#peers.self.boot) this.onValue(update)
    }
  }

  receive(link: Link, path: Path, frame: Uint8Array): void {
    if (link.remote.grant !== undefined) throw membersOnly('send values')
    const decoder = this.#decoders.get(path) ?? new ValueDecoder(this.#names)
    this.#decoders.set(path, decoder)
    const { self } = this.#peers
    const inTransitMs = path.meter.idleMs < 10_000 ? path.meter.idleMs / 2 : 0
    let isPassedOn = false
    decoder.read(frame, {
      update: (update, audience) => {
        isPassedOn ||= audience.length > 1 || audience[0] !== self.boot
        if (!self.info.guest) this.send(update, audience, link)
        else if (audience.includes(self.boot)) this.onValue(update)
      },
      clock: (owner, reading) => {
        if (owner !== self.boot) this.#peers.byBoot(owner)?.originClock.hearFresh(reading + inTransitMs)
      }
    })
    if (isPassedOn) this.framesForwarded++
  }

  onMove(link: Link): void {
    this.#queues.get(link)?.onMove()
  }

  onClose(link: Link): void {
    const queue = this.#queues.get(link)
    this.#queues.delete(link)
    this.#sendAgain(queue?.takeAll() ?? [])
  }

  /** Call it when routes have changed, and now and then. */
  review(rerouted: boolean): void {
    const time = now()
    const parked = [...this.#parked.values()].filter(({ since }) => time - since < PARKED_MS)
    this.#parked.clear()
    this.#sendAgain(parked)
    for (const { update, since } of parked) Object.assign(this.#parked.get(update.of) ?? {}, { since })
    if (!rerouted) return
    for (const [link, queue] of this.#queues) {
      this.#sendAgain(queue.takeAll())
      if (link.isFailing && link.hasDetour) link.takeBackValues()
    }
  }

  #sendAgain(items: Addressed[]): void {
    for (const { update, audience } of items) this.send(update, audience)
  }

  #park(update: ValueUpdate, audience: Audience): void {
    // Whoever sent it and saw a peer leave sends the current value at its return, which an older must not precede.
    const isOwn = update.of.owner === this.#peers.self.boot
    const awaited = audience.filter((boot) => {
      const session = this.#peers.byBoot(boot)
      return session === undefined || session.live || !(isOwn || session.hasStopped || session.isSpectator)
    })
    if (awaited.length === 0) return
    const item = { update, audience: this.#intern(awaited), since: now() }
    const parked = this.#parked.get(update.of)
    if (parked !== undefined) this.#merge(parked, item)
    else if (this.#parked.size < MOST_PARKED) this.#parked.set(update.of, item)
  }

  #merge(first: Addressed, second: Addressed): void {
    if (second.update.version > first.update.version) first.update = second.update
    if (first.audience === second.audience) return
    first.audience = this.#intern([...new Set([...first.audience, ...second.audience])])
  }

  #intern(boots: number[]): Audience {
    const key = boots.sort((a, b) => a - b).join()
    const known = this.#audiences.get(key)
    if (known !== undefined) return known
    if (this.#audiences.size >= MOST_AUDIENCES) this.#audiences.clear()
    this.#audiences.set(key, boots)
    return boots
  }

  #split(audience: Audience): Split {
    if (this.#splitsVersion !== this.#routes.version) {
      this.#splitsVersion = this.#routes.version
      this.#splits = new WeakMap()
    }
    const known = this.#splits.get(audience)
    if (known !== undefined) return known
    const { self } = this.#peers
    const byLink = new Map<Link | undefined, number[]>()
    for (const boot of audience.filter((other) => other !== self.boot)) {
      const session = this.#peers.byBoot(boot)
      const link = session && this.#routes.forValues(session)?.link
      if (byLink.get(link)?.push(boot) === undefined) byLink.set(link, [boot])
    }
    const legs = [...byLink].flatMap(([link, boots]) => link === undefined ? [] : {
      link,
      queue: this.#queueOf(link),
      audience: this.#intern(boots),
      maxBytes: this.#peers.byBoot(link.remote.boot)?.profile.maxMessageBytes ?? 0
    })
    const split = { isHere: audience.includes(self.boot), legs, unrouted: byLink.get(undefined) ?? [] }
    this.#splits.set(audience, split)
    return split
  }

  #queueOf(link: Link): ValueQueue {
    const queue = this.#queues.get(link) ?? new ValueQueue(link, this.#queueInit)
    if (link.isOpen) this.#queues.set(link, link.values = queue)
    return queue
  }
}
