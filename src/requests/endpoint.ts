import type { Context } from '../base/context.ts'
import type { Channels } from '../delivery/index.ts'
import type { LocalClock, Peers } from '../membership/index.ts'
import type { Routes } from '../routing/index.ts'

/** What the caller's and the callee's end of a request stand on. */
export interface EndpointInit {
  readonly context: Context
  readonly peers: Peers
  readonly routes: Routes
  readonly channels: Channels
  readonly clock: LocalClock
}
