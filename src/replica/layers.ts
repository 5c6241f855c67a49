import type { Context } from '../base/context.ts'
import type { OwnOffers, Peers } from '../membership/index.ts'
import type { Requests } from '../requests/index.ts'
import type { Storage } from '../storage/index.ts'

/** What the DHT and shared maps stand on. */
export interface Layers {
  readonly context: Context
  readonly peers: Peers
  readonly offers: OwnOffers
  readonly requests: Requests
  readonly storage?: Storage
}

/** The layers that one part uses. */
export type Uses<Names extends keyof Layers> = Pick<Layers, Names>
