import type { Context } from '../base/context.ts'
import type { PinetError } from '../base/errors.ts'
import type { Link, Links } from '../link/index.ts'
import type { Peers } from '../membership/index.ts'

/** What discovery needs to dial the peers that the mesh lacks. */
export interface Dialling {
  readonly context: Context
  readonly peers: Peers
  readonly links: Pick<Links, 'dial' | 'all'>
  /** Resolves once the two ends have each other's records. */
  ready(link: Link): Promise<void>
}

/** What a runtime's adapter may ask of the peer that runs on it. */
export interface AdapterHooks {
  readonly id: string
  readonly isGuest: boolean
  /** The addresses that other peers are told now. */
  readonly advertised: ReadonlySet<string>
  advertise(addresses: readonly string[]): void
  /** Replaces `peer.addresses`, for a listener that came up after the start. */
  setAddresses(addresses: readonly string[]): void
  readonly dialling: Dialling
  /** Until this dial has ended, a request to every peer waits for it. */
  awaitAtStart(dial: Promise<unknown>): void
  /** Skips the waits between redials, as when the network has just come back. */
  redialNow(): void
  /** Tells the mesh, without waiting, that this peer will not come back. */
  sayGoodbye(): void
  /** Raises an `error` event. */
  report(error: PinetError): void
}
