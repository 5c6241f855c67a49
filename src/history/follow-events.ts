import type { PeerFilter, PeerInfo } from '../api/common.ts'
import type { HistoryPoint } from '../api/history.ts'

export interface FollowOptions extends PeerFilter {
  /** How far back, at the start and after an outage. 0 is nothing from before the start, and everything after it. */
  lastMs?: number
  /** Thins the past of `lastMs` to this many points, and a shorter outage to its share of them. */
  maxPoints?: number
  maxHz?: number
  /** By default live values wait for the past before them. With `false` they come at once, and the past later. */
  ordered?: boolean
}

export type Change =
  | { readonly type: 'live', readonly time: number, readonly value: unknown }
  /** Oldest first. One comes for each variable's start, even if it is empty. An empty one also ends `stale`. */
  | { readonly type: 'past', readonly points: Array<HistoryPoint<unknown>> }
  /** Values between these times may be missing for good. */
  | { readonly type: 'gap', readonly start: number, readonly end: number }
  /** The owner is lost, or has removed the variable. */
  | { readonly type: 'stale', readonly time: number }

export type FollowEvent = Change & { readonly name: string, readonly from: PeerInfo }
