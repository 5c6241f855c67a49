import type { MeshTypes, PeerFilter, PeerInfo, RequestOptions, Subscription, Untyped } from '../api/common.ts'
import type { Dht } from '../api/dht.ts'
import type { LinkInfo, Peer, PeerDetails, PeerEvents, Stats, Status } from '../api/peer.ts'
import type { Plugin } from '../api/plugin.ts'
import type { CallOptions, CallResult, Handler, HandlerOptions, Remote } from '../api/rpc.ts'
import type { SharedMap, SharedMapOptions } from '../api/shared-map.ts'
import type { BroadcastOptions, Message, SubscribeOptions, TopicContext } from '../api/topics.ts'
import type { Variables } from '../api/variables.ts'
import { checkFunction, checkKeys } from '../base/arguments.ts'
import { Emitter } from '../base/emitter.ts'
import { invalid, PinetError, quote, stopped } from '../base/errors.ts'
import { Reporter } from '../base/reporter.ts'
import { now } from '../base/time.ts'
import { ChordDht } from '../dht/index.ts'
import { membersOnly, MeshKeys, parseAddress, parseInvite, type Permissions } from '../link/index.ts'
import type { PeerObserver } from '../membership/index.ts'
import { Mesh } from './mesh.ts'
import { byTarget } from '../requests/index.ts'
import { Messages } from '../messages/index.ts'
import { Calls } from '../rpc/calls.ts'
import { Handlers } from '../rpc/handlers.ts'
import { createRemote } from '../rpc/remote.ts'
import { SharedMaps } from '../shared-map/index.ts'
import { Topics } from '../topics/index.ts'
import { LiveVariables } from '../variables/index.ts'
import { type Internals, INTERNALS } from './internals.ts'
import type { Platform } from './platform.ts'
import { Plugins } from './plugins.ts'
import { Presence } from './presence.ts'
import type { Settings } from './settings.ts'
import { collectStats } from './stats.ts'

const EVENTS: ReadonlyArray<keyof PeerEvents> = [
  'join',
  'leave',
  'link',
  'unlink',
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

/** Wires the layers together. `Peer` documents each member. */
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
  readonly #presence: Presence
  readonly #messages: Messages
  readonly #handlers: Handlers
  readonly #calls: Calls
  readonly #topics: Topics
  readonly #maps: SharedMaps
  readonly #plugins: Plugins
  readonly #features: Array<{ stop(): void }>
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

    const messages = this.#messages = new Messages(mesh)
    const handlers = this.#handlers = new Handlers(mesh, exposeStack)
    const calls = this.#calls = new Calls(mesh, messages.gateways)
    const variables = this.vars = new LiveVariables(mesh, exposeStack, messages.gateways)
    const dht = this.dht = new ChordDht(mesh)
    this.#maps = new SharedMaps(mesh)
    this.#topics = new Topics(mesh)
    this.#plugins = new Plugins({ calls, handlers, messages }, reporter)
    this.#features = [this.#plugins, this.#topics, variables, messages, dht, this.#maps]
    this.#events = new Emitter(reporter.run)
    this.#presence = new Presence(mesh, messages.gateways, this.#events)
    for (const observer of [handlers, calls, dht, this.#maps] as PeerObserver[]) {
      mesh.directory.events.on('offer', (...args) => observer.onOffer?.(...args))
      mesh.directory.events.on('join', (session) => observer.onJoin?.(session))
      mesh.directory.events.on('leave', (session) => observer.onLeave?.(session))
      mesh.directory.events.on('expire', (session) => observer.onExpire?.(session))
      mesh.directory.events.on('change', () => observer.onChange?.())
    }
    const setAsOther = variables.setAsOther.bind(variables)
    this[INTERNALS] = { settings, reporter, settled: mesh.settled, gateways: messages.gateways, setAsOther }

    messages.events.on('message', (message) => this.#events.emit('message', message))
    handlers.builtIn('pinet.echo', (input) => input)
    handlers.builtIn('pinet.info', () => ({
      ...this.topology()[0],
      neighbours: this.links().map(({ id, name, direction, rttMs, bytesSent, bytesReceived }) =>
        ({ id, name, direction, rttMs, bytesSent, bytesReceived })),
      stats: this.stats()
    }))
  }

  async start(): Promise<void> {
    await this.#mesh.links.start()
    this.addresses = Object.freeze(await this.#platform.start(this.#mesh.hooks((urls) => (this.addresses = urls))))
    this.#mesh.start()
  }

  get status(): Status {
    return this.#presence.status
  }

  async connect(text: string, options: RequestOptions = {}): Promise<PeerInfo> {
    const address = parseAddress(text)
    this.#platform.checkDial?.(address)
    return (await this.#mesh.connect(address, options)).info
  }

  disconnect(target: string): Promise<void> {
    return this.#presence.disconnect(target)
  }

  stop(): Promise<void> {
    if (this.#stopping !== undefined) return this.#stopping
    const { promise, resolve } = Promise.withResolvers<void>()
    this.#stopping = promise
    resolve(this.#stop())
    return promise
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop()
  }

  peers(filter: PeerFilter = {}): PeerInfo[] {
    return this.#presence.peers(filter)
  }

  links(): LinkInfo[] {
    return this.#presence.links()
  }

  topology(): PeerDetails[] {
    return this.#presence.topology()
  }

  waitFor(target: string, options: RequestOptions = {}): Promise<PeerInfo> {
    return this.#presence.waitFor(target, options)
  }

  async ping(target: string, options: RequestOptions = {}): Promise<number> {
    const locator = byTarget(this.#mesh, target)
    let sentAt = now()
    const find: typeof locator.find = () => {
      sentAt = now()
      return locator.find()
    }
    await this.#mesh.ping({ ...locator, find }, options)
    return now() - sentAt
  }

  stats(): Stats {
    return collectStats(this.#mesh, this.status, now() - this.#startedAt)
  }

  on(event: keyof PeerEvents | '*', listener: (...args: Untyped) => unknown): () => void {
    checkKeys('event', { [event]: true }, [...EVENTS, '*'], HABITS)
    checkFunction('The listener', listener)
    if (event === 'error') return this.#mesh.reporter.onError(listener)
    if (event !== '*') return this.#events.on(event, listener)
    const removers = EVENTS.map((name) => this.on(name, (...args) => listener(name, ...args)))
    return () => removers.forEach((remove) => remove())
  }

  use(plugin: Plugin | ((peer: this) => Plugin | void)): () => void {
    return this.#plugins.add(typeof plugin === 'function' ? plugin(this) ?? {} : plugin)
  }

  broadcast(data: unknown, options?: BroadcastOptions): Promise<void> {
    return this.#messages.broadcast(data, options)
  }

  send(target: string, data: unknown, options?: RequestOptions): Promise<void> {
    return this.#messages.send(target, data, options)
  }

  messages(): AsyncIterableIterator<Message> {
    return this.#messages.iterate()
  }

  handle<Input>(name: string, handler: Handler<Input>, options?: HandlerOptions<Input>): () => void {
    return this.#handlers.handle(name, handler, options)
  }

  call(name: string, input?: unknown, options?: CallOptions): Promise<Untyped> {
    return this.#calls.call(name, input, options)
  }

  callAll(name: string, input?: unknown, options?: PeerFilter & RequestOptions): Promise<CallResult[]> {
    return this.#calls.callAll(name, input, options)
  }

  stream(name: string, input?: unknown, options?: CallOptions): AsyncIterableIterator<Untyped> {
    return this.#calls.stream(name, input, options)
  }

  serve(api: unknown): () => void {
    return this.#handlers.serve(api)
  }

  remote<Shape>(target?: string): Remote<Shape> {
    return createRemote(this.#calls, target) as Remote<Shape>
  }

  publish(topic: string, data?: unknown): Promise<void> {
    return this.#topics.publish(topic, data)
  }

  subscribe(
    pattern: string,
    callback?: (data: Untyped, context: TopicContext) => unknown,
    options?: SubscribeOptions
  ): Subscription<Untyped> {
    return this.#topics.subscribe(pattern, callback, options)
  }

  sharedMap(name: string, options?: SharedMapOptions): SharedMap {
    return this.#maps.open(name, options)
  }

  invite(permissions: Permissions): string {
    return this.#keys('make invites').invite(permissions)
  }

  async revoke(invite: string): Promise<void> {
    this.#keys('revoke invites')
    if (this.#mesh.isStopped) throw stopped()
    await this.#mesh.guests.revoke(parseInvite(invite).grant.id)
    const unconfirmed = await this.#mesh.offers.confirm()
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

  async #stop(): Promise<void> {
    this.#events.emit('stopping')
    for (const feature of this.#features) feature.stop()
    try {
      await this.#mesh.stop()
    } finally {
      await this.#platform.stop()
      this.#presence.setStatus('stopped')
    }
  }
}
