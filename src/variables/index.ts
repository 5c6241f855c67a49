import type { PeerFilter, RequestOptions, Subscription } from '../api/common.ts'
import type { Variable, VariableOptions, WatchEvent, WatchOptions } from '../api/variables.ts'
import { checkFunction, checkKeys, checkPositive } from '../base/arguments.ts'
import { isBytes } from '../base/checks.ts'
import type { Context } from '../base/context.ts'
import { malformed } from '../base/errors.ts'
import { checkOwnName, checkPattern, matches } from '../base/names.ts'
import type { History } from '../history/index.ts'
import { denied, permitsSome } from '../link/index.ts'
import { compileFilter, FILTER_KEYS, type Peers, type Session } from '../membership/index.ts'
import type { GatewayNeighbours } from '../gateways/index.ts'
import { type Locator, REQUEST_KEYS, type Requests } from '../requests/index.ts'
import { type OwnedVariables, SNAPSHOT } from './owned.ts'
import type { WatchCallback } from './watch.ts'
import type { Watches } from './watches.ts'

export type { Reading } from './end-to-end-values.ts'
export { OwnedVariables, SNAPSHOT } from './owned.ts'
export { ValueSender } from './value-sender.ts'
export { RESEND, Watches } from './watches.ts'

interface Needs {
  readonly context: Context
  readonly peers: Peers
  readonly requests: Requests
  readonly gateways: GatewayNeighbours
  readonly owned: OwnedVariables
  readonly watches: Watches
  readonly history: History
}

/** Live variables: each has one owner, which answers reads, decides on writes, and pushes changes to watchers. */
export class LiveVariables {
  readonly #needs: Needs

  constructor(needs: Needs) {
    this.#needs = needs
  }

  /** Vue leaves an object with a tag of its own as it is. Behind a proxy, private fields would fail. */
  get [Symbol.toStringTag](): string {
    return 'Variables'
  }

  define<Value>(name: string, initial: Value, options?: VariableOptions<Value>): Variable<Value> {
    return this.#needs.owned.define(name, initial, options)
  }

  async get(name: string, options: RequestOptions & { from?: string } = {}): Promise<unknown> {
    const { gateways, requests } = this.#needs
    checkKeys('option', options, [...REQUEST_KEYS, 'from'])
    const owner = this.#owner(name, options.from)
    return gateways.ask(options.from, { right: 'read', name }, options) ??
      requests.request(owner, 'read', name, null, options)
  }

  async set(name: string, value: unknown, options: RequestOptions & { to?: string } = {}): Promise<void> {
    const { gateways, requests } = this.#needs
    checkKeys('option', options, [...REQUEST_KEYS, 'to'])
    const owner = this.#owner(name, options.to)
    await (gateways.ask(options.to, { right: 'write', name, value }, options) ??
      requests.request(owner, 'write', name, value, options))
  }

  /** `set` for a gateway's program, to which this peer's own variables are as writable as to any other peer. */
  async setAsOther(name: string, value: unknown, options: RequestOptions): Promise<void> {
    const { peers, requests, owned } = this.#needs
    const owner = this.#owner(name, undefined)
    const find = (): Session | undefined => {
      const found = owner.find()
      if (found === peers.self) owned.checkWritable(name)
      return found
    }
    await requests.request({ ...owner, find }, 'write', name, value, options)
  }

  async snapshot(pattern = '**', options: RequestOptions & PeerFilter = {}): Promise<Record<string, unknown>> {
    const { context: { codec }, peers, requests, gateways } = this.#needs
    this.#checkPattern(pattern)
    checkKeys('option', options, [...REQUEST_KEYS, ...FILTER_KEYS])
    const accepts = compileFilter(options, peers.self.info)
    const request = await requests.afterFirstDials(options)
    const owners = [peers.self, ...peers.live].filter((session) =>
      accepts(session.info) && [...session.offered('variable')].some((name) => matches(pattern, name)))
    const [behindGateways, answers] = await Promise.all([
      gateways.snapshot(pattern, { ...options, ...request }),
      Promise.all(owners.map((owner) => requests.request(owner, 'open', SNAPSHOT, pattern, request)))
    ])
    // Farthest first, so that of two owners of one name the nearest wins, as it does in `get`.
    return Object.fromEntries(behindGateways.concat(answers.reverse().flatMap((answer) => {
      if (!(answer instanceof Map)) throw malformed('a bad snapshot')
      return [...answer].map(([name, payload]: [unknown, unknown]): [string, unknown] => {
        if (typeof name !== 'string' || !isBytes(payload)) throw malformed('a bad snapshot')
        return [name, codec.decode(payload)]
      })
    })))
  }

  watch(pattern: string, callback?: WatchCallback, options: WatchOptions = {}): Subscription<WatchEvent<unknown>> {
    const { peers, gateways, watches } = this.#needs
    if (callback !== undefined) checkFunction('The watcher', callback)
    checkKeys('option', options, [...FILTER_KEYS, 'maxHz'])
    this.#checkPattern(pattern)
    const accepts = compileFilter(options, peers.self.info)
    const maxHz = checkPositive('maxHz', options.maxHz) ?? Infinity
    const handle = watches.add(pattern, { accepts, callback, maxHz, onClose: () => unfollow() })
    const unfollow = gateways.follow('watch', pattern, options)
    return handle
  }

  readonly history: History['history'] = (...args) => this.#needs.history.history(...args)
  readonly describe: History['describe'] = (...args) => this.#needs.history.describe(...args)

  #checkPattern(pattern: string): void {
    const { context, peers } = this.#needs
    checkPattern(pattern, context.limits.maxNameLength)
    if (!permitsSome(peers.self.profile.permissions, 'read', pattern)) throw denied('read', pattern)
    context.habits.checkPattern(pattern)
  }

  #owner(name: string, target: string | undefined): Locator {
    const { context, requests } = this.#needs
    checkOwnName('variable name', name, context.limits.maxNameLength)
    return target === undefined ? requests.byOffer('variable', name) : requests.byMember(target)
  }
}
