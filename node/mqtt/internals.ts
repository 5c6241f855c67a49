import * as peer from '../../src/peer/internals.ts'
import type { Settings } from '../../src/peer/settings.ts'

export type Internals = peer.Internals & { readonly settings: Pick<Settings, 'timeoutMs' | 'deadAfterMs'> }

export function internalsOf(given: unknown): Internals {
  return peer.internalsOf(given) as Internals
}
