import type { Peer } from '../../src/api/peer.ts'
import { PinetError, quote } from '../../src/base/errors.ts'
import type { Limits } from '../../src/base/limits.ts'
import type { Codec } from '../../src/codec/index.ts'
import { type Permissions, permits, type Right } from '../../src/link/index.ts'
import type { Internals } from '../../src/peer/internals.ts'
import type { Wire } from './wire.ts'

/** What a protocol gets from its gateway. */
export interface Context {
  readonly peer: Pick<Peer, 'id' | 'name' | 'peers' | 'call' | 'vars'>
  readonly internals: Internals
  readonly limits: Limits
  /** Holds values from outside to the limits that the mesh's own have. */
  readonly codec: Codec
  readonly permissions?: Permissions
  /** The first port that the gateway listens on, or 0. */
  port: number
}

/** Runs one connection until it is of no more use. Throws a `PinetError` if the other side is not fit to be one. */
export type Serve = (wire: Wire) => Promise<void>

export type Protocol = (context: Context) => Serve

export function checkRight(permissions: Permissions | undefined, right: Right, name: string): void {
  if (permits(permissions, right, name)) return
  throw new PinetError('DENIED', `The gateway does not grant ${right} on ${quote(name)}. Add it to its \`permissions\`.`)
}
