import type { RequestOptions } from '../api/common.ts'
import { invalid } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import type { GatewayNeighbours } from '../gateways/index.ts'
import type { Settings } from './settings.ts'

export const INTERNALS = Symbol('pinet-mesh internals')

/** What the package's own gateways and command need of a peer beyond its public API. */
export interface Internals {
  readonly settings: Pick<Settings, 'limits' | 'maxInbound' | 'reconnect' | 'timeoutMs' | 'deadAfterMs'>
  readonly reporter: Reporter
  /** As `Mesh.settled`. */
  readonly settled: Promise<void>
  readonly gateways: GatewayNeighbours
  /** `vars.set`, without the owner's freedom to write its own read-only variables. */
  setAsOther(name: string, value: unknown, options: RequestOptions): Promise<void>
}

export function internalsOf(peer: unknown): Internals {
  if (typeof peer === 'object' && peer !== null && INTERNALS in peer) return peer[INTERNALS] as Internals
  throw invalid('The first argument must be a peer. Did you await createPeer()?')
}
