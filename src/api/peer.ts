import type { ErrorCode, PinetError } from '../base/errors.ts'
import type {
  Fitting,
  MeshTypes,
  NameIn,
  PatternIn,
  PeerFilter,
  PeerInfo,
  RequestOptions,
  Subscription,
  TableOf,
  Untyped,
  ValueIn
} from './common.ts'
import type { Dht } from './dht.ts'
import type { Permissions } from './permissions.ts'
import type { Plugin } from './plugin.ts'
import type { Api, CallOptions, CallResult, Handler, HandlerOptions, Remote, StreamOptions } from './rpc.ts'
import type { SharedMap, SharedMapOptions } from './shared-map.ts'
import type { BroadcastOptions, Message, PublishOptions, SubscribeOptions, TopicContext, TopicEvent } from './topics.ts'
import type { Variables } from './variables.ts'

export type Status = 'offline' | 'online' | 'stopped'

/** One connection of a link. */
export interface PathInfo {
  readonly address: string
  readonly direction: 'inbound' | 'outbound'
  /** It carries this peer's traffic now. */
  readonly active: boolean
  readonly standby: boolean
  readonly rttMs: number | undefined
  /** What it has been seen to carry from this peer. A path that was never full may carry more. */
  readonly bitsPerSecond: number | undefined
}

/** A neighbour, and the link to it. `direction`, `address` and `rttMs` are those of the path in use. */
export interface LinkInfo extends PeerInfo {
  readonly direction: 'inbound' | 'outbound'
  readonly address: string
  /** The latest round trip. */
  readonly rttMs: number | undefined
  readonly bytesSent: number
  readonly bytesReceived: number
  readonly paths: readonly PathInfo[]
  /** Yours to fill. It lasts as long as the link. */
  readonly data: Record<string, unknown>
}

/** A peer, and what its record lists. */
export interface PeerDetails extends PeerInfo {
  /** 0 for this peer. */
  readonly hops: number
  readonly addresses: string[]
  /** The ids of its neighbours. */
  readonly links: string[]
  readonly handlers: string[]
  readonly variables: string[]
  readonly subscriptions: string[]
}

export interface Stats {
  status: Status
  uptimeMs: number
  peers: number
  links: number
  /** Bytes on links, after compression and before encryption. */
  bytesSent: number
  bytesReceived: number
  /** Bytes that wait on links now. */
  bytesQueued: number
  /** Roughly the bytes that other peers, absent ones too, have yet to confirm. 0 when all has arrived. */
  bytesUnconfirmed: number
  /** Packets passed on for other peers, and ones that had no route or no room, which their origin sends again. */
  packetsForwarded: number
  packetsDropped: number
  /** Topic messages, broadcasts and direct messages. */
  messagesSent: number
  messagesReceived: number
  messagesLost: number
  /** Calls, reads and writes, the SDK's own among them. */
  requestsMade: number
  requestsServed: number
  requestsInFlight: number
  /** The latest `error` events, oldest first. */
  errors: Array<{ code: ErrorCode, message: string }>
}

export interface PeerEvents {
  join: [peer: PeerInfo]
  /** `stopped`: it said goodbye. */
  leave: [peer: PeerInfo, reason: 'stopped' | 'lost']
  link: [link: LinkInfo]
  unlink: [link: LinkInfo]
  /** The link's traffic has moved to another of its paths. */
  path: [link: LinkInfo]
  /** `disconnect` is about to close this link. */
  disconnecting: [link: LinkInfo]
  message: [message: Message]
  status: [status: Status]
  /** A failure that belongs to no request. It is never thrown. */
  error: [error: PinetError]
  /** `stop` has begun. What a listener sends at once still leaves. */
  stopping: []
}

export type AnyEvent = { [Event in keyof PeerEvents]: [event: Event, ...args: PeerEvents[Event]] }[keyof PeerEvents]

/** One participant in a mesh. A *target* is a peer's name or id. */
export interface Peer<Types extends MeshTypes = MeshTypes> extends AsyncDisposable {
  readonly id: string
  readonly name: string
  /** Dialable URLs with real ports, in the order of `listen`. */
  readonly addresses: readonly string[]
  /** `online` while at least one other peer is reachable. */
  readonly status: Status

  /** Resolves when the link is up and both sides know what the other offers. A link lost later is redialled. */
  connect(address: string, options?: RequestOptions & { standby?: boolean }): Promise<PeerInfo>
  /** Closes the link to a neighbour, and keeps it closed until either side calls `connect` or restarts. */
  disconnect(target: string): Promise<void>
  /**
   * Bounded and idempotent. Delivers what it can, says goodbye, and lets the process exit. With `timeoutMs`, what was
   * sent gets that long to arrive, also at a peer that is away.
   */
  stop(options?: { timeoutMs?: number }): Promise<void>

  /** The other live peers, nearest first. */
  peers(filter?: PeerFilter): PeerInfo[]
  links(): LinkInfo[]
  /** Every live peer with its links and offers, this one first. */
  topology(): PeerDetails[]
  waitFor(target: string, options?: RequestOptions): Promise<PeerInfo>
  /** The round trip in milliseconds. */
  ping(target: string, options?: RequestOptions): Promise<number>
  stats(): Stats
  /** Returns the function that removes the listener. */
  on<Event extends keyof PeerEvents>(event: Event, listener: (...args: PeerEvents[Event]) => unknown): () => void
  /** One listener for every event, with its name first. */
  on(event: '*', listener: (...args: AnyEvent) => unknown): () => void
  /** Adds middleware. A function gets the peer, and may return the hooks. Returns the function that removes them. */
  use(plugin: Plugin | ((peer: this) => Plugin | void)): () => void

  /** To every other live peer. Throws at once on a bad argument; resolves when there is room for more. */
  broadcast(data: unknown, options?: BroadcastOptions): Promise<void>
  /** To one peer, waiting within the deadline for it to appear. Resolves when there is room for more. */
  send(target: string, data: unknown, options?: RequestOptions): Promise<void>
  /** The `message` events from now on, to pull with `for await`. */
  messages(): AsyncIterableIterator<Message>

  /** Returns the function that removes the handler. */
  handle<Input = Untyped>(name: string, handler: Handler<Input>, options?: HandlerOptions<Input>): () => void
  /** Runs at most once, and never starts after its deadline. */
  call<Output = Untyped>(name: string, input?: unknown, options?: CallOptions): Promise<Output>
  /** Calls every live peer that has the handler, this one too. */
  callAll<Output = Untyped>(
    name: string, input?: unknown, options?: PeerFilter & RequestOptions
  ): Promise<Array<CallResult<Output>>>
  /** Starts with the first `for await`. An explicit `timeoutMs` also bounds the wait for each item. */
  stream<Item = Untyped>(name: string, input?: unknown, options?: StreamOptions): AsyncIterableIterator<Item>
  /** Handles each function of a nested object under its dotted path. Returns the function that removes them. */
  serve<Shape extends Api<Shape>>(api: Shape): () => void
  remote<Shape>(target?: string): Remote<Shape>

  /** Throws at once on a bad argument. Never rejects, and resolves when there is room for more. */
  publish<Topic extends NameIn<TableOf<Types, 'topics'>>>(
    topic: Topic, ...data: undefined extends TableOf<Types, 'topics'>[Topic]
      ? [data?: TableOf<Types, 'topics'>[Topic], options?: PublishOptions]
      : [data: TableOf<Types, 'topics'>[Topic], options?: PublishOptions]
  ): Promise<void>
  /** In a pattern, `*` is one dotted segment and a final `**` is one or more. */
  subscribe<Pattern extends PatternIn<TableOf<Types, 'topics'>>>(
    pattern: Pattern & Fitting<TableOf<Types, 'topics'>, Pattern>,
    callback?: (data: ValueIn<TableOf<Types, 'topics'>, Pattern>, context: TopicContext) => unknown,
    options?: SubscribeOptions
  ): Subscription<TopicEvent<ValueIn<TableOf<Types, 'topics'>, Pattern>>>

  readonly vars: Variables<TableOf<Types, 'vars'>>
  readonly dht: Dht
  /** Opens this peer's copy of a map, until the peer stops. The same name gives the same map. */
  sharedMap<Value = Untyped>(name: string, options?: SharedMapOptions): SharedMap<Value>

  /** A URL-safe credential for a guest. It works at every member, until it is revoked or the secret changes. */
  invite(permissions: Permissions & { spectator?: boolean }): string
  /** Resolves when this peer has stored the revocation and every live member has confirmed it. */
  revoke(invite: string): Promise<void>
}
