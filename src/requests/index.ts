import type { RequestOptions } from '../api/common.ts'
import type { ErrorCode, PinetError } from '../base/errors.ts'
import type { Session } from '../membership/index.ts'
import type { Locator } from './pending.ts'
import type { Access, Service } from './service.ts'

export { remoteError } from './failure.ts'
export { byMember, byOffer, byTarget, explainAbsence } from './locators.ts'
export type { Locator } from './pending.ts'
export { RemoteStream } from './remote-stream.ts'
export { type Access, checkRequestOptions, REQUEST_KEYS, type Service, type ServiceContext } from './service.ts'

export interface StreamOptions extends RequestOptions {
  /** Bytes that a streaming service may run ahead of its reader. */
  window?: number
}

/** Questions to other peers, and the answers to theirs. */
export interface Requests {
  /** Resolves with the service's output, or with a `RemoteStream` if it streams. Never throws. */
  request(
    to: Session | Locator, access: Access, name: string, input: unknown, options?: StreamOptions
  ): Promise<unknown>
  /** Runs `found` as soon as the locator finds a peer, in the order of asking, and resolves with its result. */
  locate<T>(locator: Locator, options: RequestOptions, found: (to: Session) => T): Promise<Awaited<T>>
  /** Gives `work` a request's deadline and signal. The work itself is not stopped. */
  wait<T>(work: Promise<T>, options: RequestOptions, late: () => PinetError): Promise<T>
  /** Returns the function that removes the service. */
  serve(access: Access, name: string, service: Service): () => void
  /** This peer's requests that wait for that one's answer. */
  inFlightTo(session: Session): number

  /** Locates the peer with this name or id. */
  byTarget(target: unknown): Locator
  /** As `byTarget`, for a call, a read or a write. */
  byMember(target: unknown): Locator
  /** Locates the nearest peer with this handler or variable, which may be this one. */
  byOffer(kind: 'handler' | 'variable', name: string): Locator
  /** The error for something that no peer has. When dials are failing, that is the likelier cause, and it is named. */
  explainAbsence(code: ErrorCode, what: string, advice: string): PinetError
  /** Whether no request can succeed until a person changes something. */
  readonly isShutOut: boolean

  /** Resolves when the first dial of each `connect` address has ended, or soon after one has led into the mesh. */
  readonly settled: Promise<void>
  /**
   * For a request to "every peer", which would find none if it were made right after the start. Resolves with the
   * options for the time that is left, or rejects if the mesh has turned this peer away.
   */
  afterFirstDials(options: RequestOptions): Promise<RequestOptions>
  /** Resolves when every reachable peer has this peer's record as it is now: with the live ones that did not say so. */
  confirmOffers(): Promise<Session[]>
}
