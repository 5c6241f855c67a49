import { invalid } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import type { Outsiders } from '../messages/outsiders.ts'

export const INSIDE = Symbol('pinet-mesh inside')

/** What the package's own gateways need of a peer beyond its public API. */
export interface Inside {
  readonly limits: Limits
  readonly reporter: Reporter
  readonly outsiders: Outsiders
}

export function insideOf(peer: unknown): Inside {
  if (typeof peer === 'object' && peer !== null && INSIDE in peer) return peer[INSIDE] as Inside
  throw invalid('The first argument must be a peer. Did you await createPeer()?')
}
