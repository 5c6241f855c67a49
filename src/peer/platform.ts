import type { Network } from '../transport/index.ts'
import type { AdapterHooks } from './adapter-hooks.ts'
import type { Signer } from '../delivery/index.ts'
import type { Accepting } from '../link/index.ts'
import type { Spectators } from '../spectators/index.ts'
import type { Storage } from '../storage/index.ts'

/** All that a runtime's adapter supplies. */
export interface Platform extends Network, Accepting {
  /** The same for peers on one computer. */
  readonly host: string
  readonly signer: Signer
  readonly storage?: Storage
  /** Absent in a page, which no spectator can dial, so that its bundle is without that code. */
  readonly Crowd?: typeof Spectators
  /** Starts to listen, and advertises where. Resolves with the peer's `addresses`. */
  start(peer: AdapterHooks): Promise<string[]>
  /** Releases everything, within a bounded time. It is also called when `start` has failed. */
  stop(): Promise<void>
}
