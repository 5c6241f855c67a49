import type { Network } from '../transport/index.ts'
import type { AdapterHooks } from './adapter-hooks.ts'
import type { Signer } from '../delivery/index.ts'
import type { Storage } from '../storage/index.ts'

/** All that a runtime's adapter supplies. */
export interface Platform extends Network {
  /** The same for peers on one computer. */
  readonly host: string
  readonly signer: Signer
  readonly storage?: Storage
  /** Starts to listen, and advertises where. Resolves with the peer's `addresses`. */
  start(peer: AdapterHooks): Promise<string[]>
  /** Releases everything, within a bounded time. It is also called when `start` has failed. */
  stop(): Promise<void>
}
