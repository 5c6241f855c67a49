import type { RequestOptions } from '../api/common.ts'
import { invalid } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import type { Outsiders } from '../messages/outsiders.ts'
import type { Settings } from './settings.ts'

export const INSIDE = Symbol('pinet-mesh inside')

/** What the package's own gateways and command need of a peer beyond its public API. */
export interface Inside {
  readonly settings: Pick<Settings, 'limits' | 'maxInbound' | 'reconnect'>
  readonly reporter: Reporter
  /** As `Mesh.settled`. */
  readonly settled: Promise<void>
  readonly outsiders: Outsiders
  /** `vars.set`, without the owner's freedom to write its own read-only variables. */
  setAsOther(name: string, value: unknown, options: RequestOptions): Promise<void>
}

export function insideOf(peer: unknown): Inside {
  if (typeof peer === 'object' && peer !== null && INSIDE in peer) return peer[INSIDE] as Inside
  throw invalid('The first argument must be a peer. Did you await createPeer()?')
}
