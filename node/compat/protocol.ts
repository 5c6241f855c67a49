import type { Socket } from 'node:net'
import type { Peer } from '../../src/api/peer.ts'
import { PinetError, quote, toPinetError } from '../../src/base/errors.ts'
import type { Limits } from '../../src/base/limits.ts'
import type { Codec } from '../../src/codec/index.ts'
import { type Permissions, permits, type Right } from '../../src/link/index.ts'
import type { Address } from '../../src/transport/index.ts'
import type { OpenGateway } from '../../src/gateways/index.ts'
import type { Internals } from '../../src/peer/internals.ts'
import type { Carrier, Ending, Wire } from './wire.ts'

/** An address, with the one scheme that only a gateway has: `tls`. */
export interface Endpoint extends Address {
  readonly transport: 'tcp' | 'tls' | 'ws' | 'wss'
}

/** The options that every gateway has, checked. */
export interface Settings {
  readonly listen: readonly Endpoint[]
  readonly connect: readonly Endpoint[]
  readonly open: boolean
  readonly permissions?: Permissions
}

/** What a protocol gets from its gateway. */
export interface Context extends Settings {
  readonly peer: Pick<Peer, 'id' | 'name' | 'peers' | 'call' | 'vars' | 'subscribe'>
  readonly internals: Internals
  readonly limits: Limits
  /** Holds values from outside to the limits that the mesh's own have. */
  readonly codec: Codec
  /** The listeners so far, with their real ports. */
  readonly bound: Endpoint[]
  /** Fires when the gateway begins to close. */
  readonly signal: AbortSignal
}

/** What a protocol can ask of its gateway's sockets. */
export interface Dialler {
  listen(address: Endpoint): Promise<void>
  /** One connection, served as any other. Resolves when it has ended, and rejects if it could not be made. */
  dialOnce(address: Endpoint): Promise<void>
}

/** One protocol at one gateway. */
export interface Service extends Partial<Pick<OpenGateway, 'queuedBytes' | 'close' | 'publish'>> {
  readonly ending?: Ending
  /** Runs one connection until it is of no more use. Throws a `PinetError` if the other side is not fit to be one. */
  serve(wire: Wire, endpoint: Endpoint): Promise<void>
  /** Puts TLS or WebSocket on a new connection. */
  upgrade?(socket: Socket, endpoint: Endpoint, direction: Wire['direction']): Promise<Carrier>
  /** Runs once `listen` is bound. What it throws fails the start. */
  prepare?(): Promise<void>
  /** In place of a lasting connection to each of `connect`. Resolves when each has been tried. */
  connect?(): Promise<unknown>
  /** Whether a name or an id can only mean one of its programs. Default: those of `connect`. */
  expects?(target: string): boolean
}

export type ProtocolName = 'pinet' | 'p2pnetwork' | 'py2p' | 'appnet'

export interface Protocol {
  readonly name: ProtocolName
  start(context: Context, dialler: Dialler): Service
}

export function checkRight(permissions: Permissions | undefined, right: Right, name: string): void {
  if (permits(permissions, right, name)) return
  throw new PinetError('DENIED', `The gateway does not grant ${right} on ${quote(name)}. Add it to its \`permissions\`.`)
}

/** A failure as a program may see it. Near names may be ones that its permissions hide. */
export function failureFor({ permissions }: Settings, thrown: unknown): { error: string, code: string } {
  const { code, message } = toPinetError(thrown, 'INVALID')
  return { error: permissions === undefined ? message : message.replace(/ Did you mean .*/s, ''), code }
}

/** `host:port`, which names a program that has no name in its own protocol. */
export function hostAndPort(url: string): string {
  return url.replace(/^\w+:\/\//, '')
}
