import type { RequestOptions, Subscription, Untyped } from '../api/common.ts'
import type { Dht, DhtEvent, DhtJoinOptions, DhtKey, DhtLookup, DhtWatchOptions, RingView } from '../api/dht.ts'
import { checkCount, checkFunction, checkKeys } from '../base/arguments.ts'
import { stopped, toPinetError } from '../base/errors.ts'
import { SubscriptionHandle } from '../base/subscription.ts'
import { denied, membersOnly, permits } from '../link/index.ts'
import type { PeerObserver, Session } from '../membership/index.ts'
import { checkFields, Deadline, type Layers, Lazy, pairsOf } from '../replica/index.ts'
import { REQUEST_KEYS } from '../requests/index.ts'
import type { Right } from './client.ts'
import { packKey } from './keys.ts'
import type { Operations } from './operations.ts'
import { DHT, Roster } from './roster.ts'

/**
 * `peer.dht`. `Dht` documents each member. It checks the arguments and takes their values at once, and leaves the rest
 * to code that is loaded on first use. The methods are bound, so that they work through a framework's proxy.
 */
export class ChordDht implements Dht, PeerObserver {
  readonly #layers: Layers
  readonly #roster: Roster
  readonly #operations: Lazy<Operations>
  #isStopped = false

  constructor(layers: Layers) {
    this.#layers = layers
    const roster = this.#roster = new Roster(layers.peers)
    this.#operations = new Lazy('the DHT', async () => {
      const { Operations } = await import('./operations.ts')
      return new Operations(layers, roster)
    })
  }

  readonly join = async (options: DhtJoinOptions = {}): Promise<void> => {
    checkKeys('option', options, [...REQUEST_KEYS, 'minMembers'])
    const { minMembers, ...rest } = options
    const least = checkCount('minMembers', minMembers) ?? 1
    const deadline = this.#begin(rest)
    if (this.#layers.peers.self.info.guest) throw membersOnly('join the ring')
    return this.#run(deadline, (operations) => operations.join(least, deadline))
  }

  readonly leave = async (options?: RequestOptions): Promise<void> => {
    const deadline = this.#begin(options)
    return this.#run(deadline, (operations) => operations.leave(deadline))
  }

  readonly set = (key: DhtKey, value: unknown, options?: RequestOptions): Promise<void> =>
    this.setMany([[key, value]], options)

  readonly setMany = async (entries: Iterable<unknown> | object, options?: RequestOptions): Promise<void> => {
    const { codec, limits } = this.#layers.context
    const deadline = this.#begin(options, 'write')
    const values = new Map<string, Uint8Array>()
    for (const [key, value] of pairsOf(entries)) values.set(packKey(key, limits), codec.encode(value))
    const { signal, timeoutMs } = options ?? {}
    // The default deadline is for one request, however many this takes.
    const next = (): Deadline =>
      timeoutMs === undefined && values.size > 1 ? new Deadline(this.#layers, { signal }) : deadline
    return this.#run(deadline, (operations) => operations.setMany(values, next))
  }

  readonly get = async (key: DhtKey, options?: RequestOptions): Promise<Untyped> =>
    await this.#ask('read', 'get', key, options)

  readonly has = async (key: DhtKey, options?: RequestOptions): Promise<boolean> =>
    await this.#ask('read', 'has', key, options) === true

  readonly delete = async (key: DhtKey, options?: RequestOptions): Promise<boolean> =>
    await this.#ask('write', 'delete', key, options) === true

  readonly pop = async (key: DhtKey, options?: RequestOptions): Promise<Untyped> => {
    this.#need('read')
    return await this.#ask('write', 'pop', key, options)
  }

  readonly merge = async (key: DhtKey, fields: object, options?: RequestOptions): Promise<void> => {
    await this.#ask('write', 'merge', key, options, this.#layers.context.codec.encode(checkFields(fields)))
  }

  readonly keys = (options?: RequestOptions): AsyncIterableIterator<DhtKey> =>
    this.#scan(false, snapshotOf(options), ([key]) => key)

  readonly values = (options?: RequestOptions): AsyncIterableIterator<Untyped> =>
    this.#scan(true, snapshotOf(options), ([, value]) => value)

  readonly entries = (options?: RequestOptions): AsyncIterableIterator<[DhtKey, Untyped]> =>
    this.#scan(true, snapshotOf(options), (entry) => entry)

  readonly watch = (callback?: (event: DhtEvent) => unknown, options: DhtWatchOptions = {}): Subscription<DhtEvent> => {
    const deadline = this.#begin({ timeoutMs: Infinity }, 'read')
    checkKeys('option', options, ['onGap'])
    const { onGap } = options
    if (callback !== undefined) checkFunction('The watcher', callback)
    if (onGap !== undefined) checkFunction('onGap', onGap)
    const { reporter, yieldIfDue } = this.#layers.context
    const close = (): void => this.#operations.part?.watchers.remove(subscription)
    const subscription: SubscriptionHandle<DhtEvent> =
      new SubscriptionHandle(() => ready, callback === undefined, close, undefined, yieldIfDue)
    const ready = this.#run(deadline, ({ watchers }) => watchers.add(subscription, { callback, onGap }))
      .catch((thrown: unknown) => {
        subscription.handle.unsubscribe()
        if (!this.#isStopped) reporter.error(toPinetError(thrown, 'UNREACHABLE'))
      })
    return subscription.handle
  }

  readonly lookup = async (key: DhtKey, options?: RequestOptions): Promise<DhtLookup> => {
    const deadline = this.#begin(options, 'read')
    const packed = packKey(key, this.#layers.context.limits)
    return this.#run(deadline, (operations) => operations.lookup(packed, deadline))
  }

  readonly ring = (): RingView => {
    this.#need('read')
    const members = this.#roster.describe(this.#roster.members)
    const outside = { self: undefined, successor: undefined, predecessor: undefined, successors: [], fingers: [] }
    return { members, ...outside, stored: 0, ...this.#operations.part?.ring() }
  }

  /** Vue leaves an object with a tag of its own as it is. */
  get [Symbol.toStringTag](): string {
    return 'Dht'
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
    this.#isStopped = true
    this.#operations.part?.stop()
  }

  #need(right: Right): void {
    if (!permits(this.#layers.peers.self.profile.permissions, right, DHT)) throw denied(right, DHT)
  }

  #begin(options: RequestOptions | undefined, right?: Right): Deadline {
    if (this.#layers.context.isStopped) throw stopped()
    if (right !== undefined) this.#need(right)
    return new Deadline(this.#layers, options)
  }

  #run<T>(deadline: Deadline, work: (operations: Operations) => Promise<T>): Promise<T> {
    const done = this.#operations.use((loaded) => this.#isStopped ? Promise.reject(stopped()) : work(loaded), deadline)
    return this.#layers.context.yieldIfDue(done)
  }

  #ask(right: Right, name: string, key: DhtKey, options?: RequestOptions, input?: Uint8Array): Promise<unknown> {
    const deadline = this.#begin(options, right)
    const packed = packKey(key, this.#layers.context.limits)
    return this.#run(deadline, (operations) => operations.ask(right, name, packed, deadline, input))
  }

  async* #scan<T>(
    withValues: boolean,
    options: RequestOptions | undefined,
    pick: (entry: [DhtKey, unknown]) => T
  ): AsyncGenerator<T, void> {
    const begin = (): Deadline => this.#begin(options, 'read')
    for await (const entry of await this.#run(begin(), async (operations) => operations.scan(withValues, begin))) {
      yield this.#layers.context.yieldIfDue(Promise.resolve(pick(entry)))
    }
  }
}

/** What is not an object stays as it is, to be refused. */
function snapshotOf(options: RequestOptions | undefined): RequestOptions | undefined {
  return typeof options === 'object' && options !== null ? { ...options } : options
}
