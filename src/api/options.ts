import type { PinetError } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'

/** `console`, pino and winston all fit. Each method gets one line of text. */
export interface Logger {
  debug?(message: string): void
  warn?(message: string): void
}

/** Asked before each redial. Return `false` to give the address up, or a number of milliseconds to wait. */
export type ReconnectHook = (redial: { address: string, attempt: number, error: PinetError }) => unknown

/** An address to dial. Several addresses of one peer are the paths of one link. */
export type ConnectAddress = string | {
  address: string
  /** It carries only probes while any other route to that peer works, as suits a metered link. */
  standby?: boolean
}

/** The options that every runtime takes. */
export interface CommonOptions {
  /** How people and other peers address it. Generated if absent. */
  name?: string
  /** Peers of another network are refused. Default `'default'`, or the invite's. */
  network?: string
  /** Shared by all members. It never crosses the wire. Make a strong one with `pinet keygen`. */
  secret?: string | Uint8Array
  /** Joins as a guest, in place of `secret`. */
  invite?: string
  /** Admits anyone who can reach a listener, with no secret. */
  open?: boolean
  /** Addresses to dial, and to redial for ever: `tcp://h:p`, `ws://h:p`, `wss://h:p`, `h:p` or multiaddrs. */
  connect?: ConnectAddress | readonly ConnectAddress[]
  /** Links to keep by dialling peers that it hears of. Default 4; 0 keeps the topology as given. */
  autoConnect?: number
  group?: string
  hub?: boolean
  /** Up to 16 KiB that other peers see. */
  meta?: Record<string, unknown>
  /** The default deadline of a request. Default 10,000. */
  timeoutMs?: number
  /** Silence after which a link is dead. Default 8,000. */
  deadAfterMs?: number
  /** Links that it accepts. Default 256, and 10,000 spectators beside them. If given, it bounds each of the two. */
  maxInbound?: number
  limits?: Partial<Limits>
  /** Signs what it sends, and accepts only what its origin has signed. */
  sign?: boolean
  /** Compresses large payloads on links that are slower than the compressor. Default true. */
  compress?: boolean
  /** Tells callers the stack of an error that a handler throws. Default false. */
  exposeStack?: boolean
  reconnect?: ReconnectHook
  /** Without one, an error that has no `error` listener goes to `console.warn`. */
  logger?: Logger
}

/** PEM text or bytes, as `node:tls` takes them. */
export interface TlsOptions {
  /** With `key`, for a `wss://` listener. */
  cert?: string | Uint8Array
  key?: string | Uint8Array
  /** The authority to trust when dialling `wss://`. */
  ca?: string | Uint8Array
}

export interface ServerOptions {
  /** A server from `node:http` or `node:https`, listening already or later. */
  http: object
  /** Such as `'/mesh'`. Other upgrades are left to the server's other handlers. */
  path?: string
}

/** The options of `createPeer`. A browser refuses those that only Node can honour. */
export interface PeerOptions extends CommonOptions {
  /** Node: addresses to listen on. Port 0 picks a free one. Default none. */
  listen?: string | readonly string[]
  /** Node: the addresses that other peers are told, where they differ from `listen`. */
  announce?: string | readonly string[]
  /** Node: accepts WebSockets on your own HTTP or HTTPS server, at `path`. `stop` leaves the server running. */
  server?: ServerOptions
  /** Node. */
  tls?: TlsOptions
  /** Node: a folder that keeps the identity, persistent variables, shared maps and DHT data. Default: memory only. */
  dataDir?: string
  /** Node: finds peers on this computer (`host`), or there and by mDNS (`lan`). Default false. */
  discover?: false | 'host' | 'lan'
  /** Node: the first loopback port that discovery tries. Default 3010. */
  portStart?: number
  /** Node: how many ports it tries. Default 5. */
  portRange?: number
}
