import type { MeshTypes, PeerFilter, PeerInfo, RequestOptions, Subscription, Untyped } from '../api/common.ts'
import type { Dht } from '../api/dht.ts'
import type { LinkInfo, Peer, PeerDetails, PeerEvents, Stats, Status } from '../api/peer.ts'
import type { Plugin } from '../api/plugin.ts'
import type { CallOptions, CallResult, Handler, HandlerOptions, Remote, StreamOptions } from '../api/rpc.ts'
import type { SharedMap, SharedMapOptions } from '../api/shared-map.ts'
import type { BroadcastOptions, Message, SubscribeOptions, TopicContext } from '../api/topics.ts'
import type { Variables } from '../api/variables.ts'
import { checkFlag, checkFunction, checkKeys, checkPositive } from '../base/arguments.ts'
import { isObject } from '../base/checks.ts'
import { Emitter } from '../base/emitter.ts'
import { invalid, PinetError, quote, stopped } from '../base/errors.ts'
import { Reporter } from '../base/reporter.ts'
import { now } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import { membersOnly, MeshKeys, parseInvite, type Permissions } from '../link/index.ts'
import { parseAddress } from '../transport/index.ts'
import { PING, REQUEST_KEYS } from '../requests/index.ts'
import { createRemote } from '../rpc/index.ts'
import { Features } from './features.ts'
import { type Internals, INTERNALS } from './internals.ts'
import { Mesh } from './mesh.ts'
import type { Platform } from './platform.ts'
import type { Settings } from './settings.ts'

const EVENTS: ReadonlyArray<keyof PeerEvents> = [
  'join',
  'leave',
  'link',
  'unlink',
  'path',
  'disconnecting',
  'message',
  'status',
  'error',
  'stopping'
]

const HABITS = new Map(['connect', 'connection', 'disconnect'].map((event) =>
  [event, 'Listen for "status" to follow this peer, or for "join" and "leave" to follow others.']))

/** Builds a peer on an adapter's platform. If that fails, the platform is stopped. */
export async function startPeer<Types extends MeshTypes>(settings: Settings, platform: Platform): Promise<Peer<Types>> {
  let peer: MeshPeer | undefined
  try {
    for (const address of settings.connect) platform.checkDial?.(address)
    peer = new MeshPeer(settings, platform)
    await peer.start()
    // `Types` is the program's word on what its peers send. Nothing checks it at run time.
    return peer as Peer as Peer<Types>
  } catch (thrown) {
    await (peer ?? platform).stop()
    throw thrown
  }
}

/** The public face of a mesh and its features. `Peer` documents each member. */
class MeshPeer implements Peer {
  readonly id: string
  readonly name: string
  addresses: readonly string[] = []
  readonly vars: Variables<Record<string, Untyped>>
  readonly dht: Dht
  readonly [INTERNALS]: Internals

  readonly #settings: Settings
  readonly #platform: Platform
  readonly #mesh: Mesh
  readonly #events: Emitter<PeerEvents>
  readonly #features: Features
  readonly #startedAt = now()
  #stopping?: Promise<void>

  constructor(settings: Settings, platform: Platform) {
    const { credentials, group, hub, meta, sign, limits: { maxMessageBytes }, exposeStack } = this.#settings = settings
    const { host, signer, storage } = this.#platform = platform
    const id = this.id = platform.libp2p.peerId.toString()
    const name = this.name = settings.name ?? `peer-${id.slice(-6)}`
    const permissions = credentials instanceof MeshKeys ? undefined : credentials.grant.permissions
    const profile = { id, name, group, hub, meta, host, sign, maxMessageBytes, permissions }
    const reporter = new Reporter(name, settings.logger)
    const mesh = this.#mesh = new Mesh({ ...settings, profile, network: platform, signer, storage, reporter })

    const events = this.#events = new Emitter<PeerEvents>(reporter.run)
    this.#features = new Features({ mesh, storage, Crowd: platform.Crowd, exposeStack, events })
    const { variables, dht, handlers, gateways, presence } = this.#features
    this.vars = variables
    this.dht = dht
    const setAsOther = variables.setAsOther.bind(variables)
    this[INTERNALS] = { settings, reporter, settled: mesh.layers.requests.settled, gateways, setAsOther }

    handlers.builtIn('pinet.echo', (input) => input)
    handlers.builtIn('pinet.info', () => ({
      ...this.topology()[0],
      neighbours: presence.links(false).map(({ id, name, direction, rttMs, bytesSent, bytesReceived, paths }) =>
        ({ id, name, direction, rttMs, bytesSent, bytesReceived, ...paths.length > 1 && { paths } })),
      stats: this.stats()
    }))
  }

  /** Vue leaves an object with a tag of its own as it is. Behind a proxy, private fields would fail. */
  get [Symbol.toStringTag](): string {
    return 'Peer'
  }

  async start(): Promise<void> {
    if (this.#platform.storage !== undefined) await this.#features.maps.load()
    await this.#mesh.layers.links.start()
    const setAddresses = (urls: readonly string[]): void => void (this.addresses = Object.freeze([...urls]))
    setAddresses(await this.#platform.start(this.#mesh.hooks(setAddresses)))
    this.#mesh.start()
  }

  get status(): Status {
    return this.#features.presence.status
  }

  async connect(text: string, options: RequestOptions & { standby?: boolean } = {}): Promise<PeerInfo> {
    const address = { ...parseAddress(text), standby: checkFlag('standby', options?.standby) }
    this.#platform.checkDial?.(address)
    return (await this.#mesh.connect(address, options)).info
  }

  async disconnect(target: string): Promise<void> {
    const neighbour = this.#mesh.layers.requests.byTarget(target).find() ?? this.#features.gateways.find(target)
    const link = this.links().find(({ id }) => id === neighbour?.info.id)
    if (neighbour === undefined || link === undefined) {
      throw new PinetError('NOT_FOUND', `There is no link to ${quote(target)}. links() lists the neighbours.`)
    }
    this.#events.emit('disconnecting', link)
    if ('close' in neighbour) neighbour.close()
    else await this.#mesh.disconnect(neighbour)
  }

  stop(options?: { timeoutMs?: number }): Promise<void> {
    if (this.#stopping !== undefined) return this.#stopping
    // It is often passed as a listener, and then is given a signal's name or an event.
    const given = isObject(options) ? options.timeoutMs : undefined
    const { promise, resolve } = Promise.withResolvers<void>()
    try {
      const timeoutMs = given === 0 ? 0 : checkPositive('timeoutMs', given)
      this.#stopping = promise
      resolve(this.#stop(timeoutMs))
      return promise
    } catch (thrown) {
      return Promise.reject(thrown)
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop()
  }

  peers(filter: PeerFilter = {}): PeerInfo[] {
    return this.#features.presence.peers(filter)
  }

  links(): LinkInfo[] {
    return this.#features.presence.links()
  }

  topology(): PeerDetails[] {
    return this.#features.presence.topology()
  }

  async waitFor(target: string, options: RequestOptions = {}): Promise<PeerInfo> {
    return this.#features.gateways.locate(target, options, ({ info }) => info)
  }

  async ping(target: string, options: RequestOptions = {}): Promise<number> {
    const { requests } = this.#mesh.layers
    const locator = requests.byTarget(target)
    let sentAt = now()
    const find: typeof locator.find = () => {
      sentAt = now()
      return locator.find()
    }
    await (this.#features.gateways.ask(target, { right: 'ping', name: 'ping' }, options) ??
      requests.request({ ...locator, find }, 'open', PING, null, options))
    return now() - sentAt
  }

  stats(): Stats {
    const stats = { status: this.status, uptimeMs: now() - this.#startedAt, ...this.#mesh.stats() }
    const { queuedBytes } = this.#features.gateways
    stats.bytesQueued += queuedBytes
    stats.bytesUnconfirmed += queuedBytes
    return stats
  }

  on(event: keyof PeerEvents | '*', listener: (...args: Untyped) => unknown): () => void {
    const { reporter } = this.#mesh.context
    checkKeys('event', { [event]: true }, [...EVENTS, '*'], HABITS)
    checkFunction('The listener', listener)
    if (event === 'error') return reporter.onError(listener)
    if (event === 'message') return this.#features.messages.listen((one) => reporter.run(event, listener, [one]))
    if (event !== '*') return this.#events.on(event, listener)
    const removers = EVENTS.map((name) => this.on(name, (...args) => listener(name, ...args)))
    return () => removers.forEach((remove) => remove())
  }

  use(plugin: Plugin | ((peer: this) => Plugin | void)): () => void {
    return this.#features.plugins.add(typeof plugin === 'function' ? plugin(this) ?? {} : plugin)
  }

  broadcast(data: unknown, options?: BroadcastOptions, ...extra: unknown[]): Promise<void> {
    if (extra.length > 0) this.#mesh.context.habits.checkExtra('broadcast', [options, ...extra], [])
    return this.#features.messages.broadcast(data, options)
  }

  send(target: string, data: unknown, options?: RequestOptions, ...extra: unknown[]): Promise<void> {
    if (isObject(options)) this.#mesh.context.habits.checkExtra('send', [options, ...extra], REQUEST_KEYS)
    return this.#features.messages.send(target, data, options)
  }

  messages(): AsyncIterableIterator<Message> {
    return this.#features.messages.iterate()
  }

  handle<Input>(name: string, handler: Handler<Input>, options?: HandlerOptions<Input>): () => void {
    return this.#features.handlers.handle(name, handler, options)
  }

  call(name: string, input?: unknown, options?: CallOptions, ...extra: unknown[]): Promise<Untyped> {
    if (extra.length > 0) this.#features.calls.noteExtraArguments(name, extra)
    return this.#features.calls.call(name, input, options)
  }

  callAll(
    name: string,
    input?: unknown,
    options?: PeerFilter & RequestOptions,
    ...extra: unknown[]
  ): Promise<CallResult[]> {
    if (extra.length > 0) this.#features.calls.noteExtraArguments(name, extra)
    return this.#features.calls.callAll(name, input, options)
  }

  stream(name: string, input?: unknown, options?: StreamOptions, ...extra: unknown[]): AsyncIterableIterator<Untyped> {
    if (extra.length > 0) this.#features.calls.noteExtraArguments(name, extra)
    return this.#features.calls.stream(name, input, options)
  }

  serve(api: unknown): () => void {
    return this.#features.handlers.serve(api)
  }

  remote<Shape>(target?: string): Remote<Shape> {
    return createRemote(this.#features.calls, target) as Remote<Shape>
  }

  publish(topic: string, data?: unknown, ...extra: unknown[]): Promise<void> {
    if (extra.length === 0) return this.#features.topics.publish(topic, data)
    const [options] = extra
    this.#mesh.context.habits.checkExtra('publish', extra, ['maxAgeMs'])
    return this.#features.topics.publish(topic, data, isObject(options) ? options.maxAgeMs : undefined)
  }

  subscribe(
    pattern: string,
    callback?: (data: Untyped, context: TopicContext) => unknown,
    options?: SubscribeOptions
  ): Subscription<Untyped> {
    return this.#features.topics.subscribe(pattern, callback, options)
  }

  sharedMap(name: string, options?: SharedMapOptions): SharedMap {
    return this.#features.maps.open(name, options)
  }

  invite(rights: Permissions & { spectator?: boolean }): string {
    const keys = this.#keys('make invites')
    if (!isObject(rights as unknown)) return keys.invite(rights)
    const { spectator, ...permissions } = rights
    return keys.invite(permissions, checkFlag('spectator', spectator))
  }

  async revoke(invite: string): Promise<void> {
    this.#keys('revoke invites')
    if (this.#mesh.context.isStopped) throw stopped()
    await this.#mesh.layers.guests.revoke(parseInvite(invite).grant.id)
    const unconfirmed = await this.#mesh.layers.requests.confirmOffers()
    const silent = unconfirmed.filter(({ info }) => !info.guest).map(({ info }) => quote(info.name))
    if (silent.length === 0) return
    throw new PinetError('TIMEOUT', `The invite is revoked here, but ${silent.join(', ')} did not confirm it. A member admits the guest until it hears.`)
  }

  #keys(action: string): MeshKeys {
    const { credentials, admission } = this.#settings
    if (!(credentials instanceof MeshKeys)) throw membersOnly(action)
    if (admission === 'secret') return credentials
    throw invalid(`A mesh with no secret cannot ${action}, since anyone may join it as a member. Set \`secret\`.`)
  }

  async #stop(timeoutMs?: number): Promise<void> {
    const features = this.#features
    this.#events.emit('stopping')
    const hasGateways = features.gateways.open.size > 0
    const gatewaysClosed = features.gateways.stop(timeoutMs)
    // A gateway may be a subscriber here, and what was last published reaches it at the end of this turn.
    if (hasGateways) await nextTurn()
    features.stop()
    try {
      await Promise.all([this.#mesh.stop(timeoutMs), gatewaysClosed])
    } finally {
      await this.#platform.stop()
      features.presence.setStatus('stopped')
    }
  }
}
