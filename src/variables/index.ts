import type { PeerFilter, RequestOptions, Subscription } from '../api/common.ts'
import type { Variable, VariableOptions, WatchEvent, WatchOptions } from '../api/variables.ts'
import { checkFunction, checkKeys, checkPositive } from '../base/arguments.ts'
import { malformed, PinetError, quote, toPinetError } from '../base/errors.ts'
import { checkOwnName, checkPattern, matches } from '../base/names.ts'
import { PatternIndex } from '../base/pattern-index.ts'
import { denied, permitsSome } from '../link/index.ts'
import { type Entry, EntryType } from '../delivery/index.ts'
import { compileFilter, FILTER_KEYS, type Session } from '../membership/index.ts'
import type { Mesh } from '../peer/mesh.ts'
import { byMember, byOffer, type Locator, REQUEST_KEYS } from '../requests/index.ts'
import type { GatewayNeighbours } from '../messages/gateway-neighbours.ts'
import { History } from '../history/index.ts'
import { OwnedVariables, SNAPSHOT } from './owned.ts'
import { RESEND, watchName } from './pusher.ts'
import { Watch, type WatchCallback } from './watch.ts'

/** Live variables: each has one owner, which answers reads, decides on writes, and pushes changes to watchers. */
export class LiveVariables {
  readonly #mesh: Mesh
  readonly #owned: OwnedVariables
  readonly #index = new PatternIndex<Watch>()
  readonly #watches = new Set<Watch>()
  readonly #missed = new WeakSet<Session>()
  readonly #history: History
  #serial = 0

  constructor(mesh: Mesh, exposeStack: boolean, private readonly gateways: GatewayNeighbours) {
    const { directory, courier, caller } = this.#mesh = mesh
    this.#owned = new OwnedVariables(mesh, exposeStack, this.#history = new History(mesh))
    directory.events.on('offer', (owner, kind, name, present) => {
      if (kind === 'variable' && !present) for (const watch of [...this.#watches]) watch.markStale(owner, name)
    })
    courier.inbox.on(EntryType.Value, (owner, entry) => this.#onValue(owner, entry))
    directory.events.on('leave', (owner) => {
      this.#missed.add(owner)
      for (const watch of [...this.#watches]) watch.markStale(owner)
    })
    directory.events.on('expire', (owner) => this.#watches.forEach((watch) => watch.forget(owner)))
    directory.events.on('join', (owner) => {
      // The owner may not have noticed the break, and then would send nothing until the next change.
      if (!this.#missed.delete(owner) || this.#watches.size === 0) return
      caller.request(owner, 'open', RESEND, null, { timeoutMs: Infinity }).catch(() => {})
    })
  }

  define<Value>(name: string, initial: Value, options?: VariableOptions<Value>): Variable<Value> {
    return this.#owned.define(name, initial, options)
  }

  async get(name: string, options: RequestOptions & { from?: string } = {}): Promise<unknown> {
    checkKeys('option', options, [...REQUEST_KEYS, 'from'])
    const owner = this.#owner(name, options.from)
    return this.gateways.ask(options.from, { right: 'read', name }, options) ??
      this.#mesh.caller.request(owner, 'read', name, null, options)
  }

  async set(name: string, value: unknown, options: RequestOptions & { to?: string } = {}): Promise<void> {
    checkKeys('option', options, [...REQUEST_KEYS, 'to'])
    const owner = this.#owner(name, options.to)
    await (this.gateways.ask(options.to, { right: 'write', name, value }, options) ??
      this.#mesh.caller.request(owner, 'write', name, value, options))
  }

  /** `set` on behalf of an outsider, to which this peer's own variables are as writable as to any other peer. */
  async setAsOther(name: string, value: unknown, options: RequestOptions): Promise<void> {
    const owner = this.#owner(name, undefined)
    const find = (): Session | undefined => {
      const found = owner.find()
      if (found === this.#mesh.self) this.#owned.checkWritable(name)
      return found
    }
    await this.#mesh.caller.request({ ...owner, find }, 'write', name, value, options)
  }

  async snapshot(pattern = '**', options: RequestOptions & PeerFilter = {}): Promise<Record<string, unknown>> {
    const { directory, caller, codec, self } = this.#mesh
    this.#checkPattern(pattern)
    checkKeys('option', options, [...REQUEST_KEYS, ...FILTER_KEYS])
    const accepts = compileFilter(options, self.info)
    const request = await this.#mesh.afterFirstDials(options)
    const owners = [self, ...directory.live].filter((session) =>
      accepts(session.info) && [...session.offered('variable')].some((name) => matches(pattern, name)))
    const answers = await Promise.all(owners.map((owner) => caller.request(owner, 'open', SNAPSHOT, pattern, request)))
    // Farthest first, so that of two owners of one name the nearest wins, as it does in `get`.
    return Object.fromEntries(answers.reverse().flatMap((answer) => {
      if (!(answer instanceof Map)) throw malformed('a bad snapshot')
      return [...answer].map(([name, payload]: [unknown, unknown]) => {
        if (typeof name !== 'string' || !(payload instanceof Uint8Array)) throw malformed('a bad snapshot')
        return [name, codec.decode(payload)]
      })
    }))
  }

  watch(pattern: string, callback?: WatchCallback, options: WatchOptions = {}): Subscription<WatchEvent<unknown>> {
    const mesh = this.#mesh
    this.#checkPattern(pattern)
    if (callback !== undefined) checkFunction('The watcher', callback)
    checkKeys('option', options, [...FILTER_KEYS, 'maxHz'])
    const accepts = compileFilter(options, mesh.self.info)
    const maxHz = checkPositive('maxHz', options.maxHz) ?? Infinity
    const withdraw = mesh.offers.add('watch', watchName(++this.#serial, pattern))
    const watch = new Watch(mesh, accepts, callback, maxHz, () => {
      withdraw()
      this.#index.delete(pattern, watch)
      this.#watches.delete(watch)
    })
    this.#index.add(pattern, watch)
    this.#watches.add(watch)
    return watch.subscription.handle
  }

  readonly history: History['history'] = (...args) => this.#history.history(...args)
  readonly describe: History['describe'] = (...args) => this.#history.describe(...args)

  stop(): void {
    for (const { subscription } of this.#watches) subscription.handle.unsubscribe()
  }

  #checkPattern(pattern: string): void {
    checkPattern(pattern, this.#mesh.limits.maxNameLength)
    if (!permitsSome(this.#mesh.self.profile.permissions, 'read', pattern)) throw denied('read', pattern)
  }

  #owner(name: string, target: string | undefined): Locator {
    checkOwnName('variable name', name, this.#mesh.limits.maxNameLength)
    return target === undefined ? byOffer(this.#mesh, 'variable', name) : byMember(this.#mesh, target)
  }

  #onValue(owner: Session, { name, id: version, stamp, payload }: Entry): void {
    owner.originClock.hear(stamp)
    const { codec, reporter } = this.#mesh
    // An older run of the owner can still pass for the live one. This run is asked again when it takes over.
    if (!owner.live) return void this.#missed.add(owner)
    try {
      for (const watch of this.#index.match(name)) {
        if (watch.accepts(owner.info)) watch.update(owner, name, version, codec.decode(payload), stamp)
      }
    } catch (thrown) {
      const { code, message } = toPinetError(thrown, 'INVALID')
      if (code !== 'TOO_LARGE') throw thrown
      reporter.error(new PinetError(code, `Skipped a value of ${quote(name)} from ${quote(owner.info.name)}: ${message}`))
    }
  }
}
