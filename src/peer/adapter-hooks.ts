import type { PinetError } from '../base/errors.ts'
import type { Address } from '../transport/index.ts'

/** What a runtime's adapter may ask of the peer that runs on it. */
export interface AdapterHooks {
  readonly id: string
  readonly isGuest: boolean
  /** The addresses that other peers are told now. */
  readonly advertised: ReadonlySet<string>
  advertise(addresses: readonly string[]): void
  /** Replaces `peer.addresses`, for a listener that came up after the start. */
  setAddresses(addresses: readonly string[]): void
  /** Dials what discovery came across, if the mesh may lack that peer. With no `id`, it is on this computer. */
  discovered(address: Address, id?: string): Promise<void>
  /** Until this dial has ended, a request to every peer waits for it. */
  awaitAtStart(dial: Promise<unknown>): void
  /** Skips the waits between redials, as when the network has just come back. */
  redialNow(): void
  /** Tells the mesh, without waiting, that this peer will not come back. */
  sayGoodbye(): void
  /** Raises an `error` event. */
  report(error: PinetError): void
}
