import { PinetError, quote } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { Channel, EntryType } from '../delivery/index.ts'
import type { Session } from '../membership/index.ts'
import type { Locator } from './locators.ts'
import type { RemoteStream } from './remote-stream.ts'
import type { SendOptions } from './service.ts'

/** A request or a wait, which ends by its deadline at the latest. */
export class Pending {
  readonly promise: Promise<unknown>
  resolve!: (value: unknown) => void
  reject!: (error: unknown) => void
  readonly timeoutMs: number
  /** How long the reader of a stream waits for each item. */
  readonly itemMs: number
  readonly signal?: AbortSignal
  readonly window?: number
  deadline: number
  unwatch?: () => void
  /** The error for the deadline, where it is not a peer that failed to answer. */
  late?: () => PinetError
  /** While it waits for a peer: how to find one, and what to do then. */
  search?: { locator: Locator, found: (to: Session) => void }
  /** Once it is sent. */
  to?: Session
  type = EntryType.Open
  channel = Channel.Requests
  /** The name that it is sent under: another if a spectator's member makes it. */
  service = ''
  /** It is counted among its peer's writes, so it has left. */
  isWriting = false
  /** Kept only if large, or while it waits for earlier writes. */
  payload?: Uint8Array
  resends = 0
  stream?: RemoteStream
  /** The error for a service that streams, where the caller wants one value. */
  refuseStream?: (name: string) => PinetError

  constructor(
    readonly id: number,
    readonly name: string,
    { timeoutMs, signal, window, deadline }: SendOptions,
    defaultMs: number
  ) {
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
    this.timeoutMs = timeoutMs ?? defaultMs
    this.itemMs = timeoutMs ?? Infinity
    this.signal = signal
    this.window = window
    this.deadline = deadline ?? now() + this.timeoutMs
  }

  timedOut(): PinetError {
    return this.search?.locator.missing() ?? this.late?.() ?? new PinetError('TIMEOUT', `${quote(this.to?.info.name)} did not answer ${quote(this.name)} within ${this.timeoutMs} ms. It may have run; it will not start now. Raise timeoutMs if it needs longer.`)
  }

  lost(): PinetError {
    return new PinetError('PEER_LOST', `${quote(this.to?.info.name)} was lost before it answered ${quote(this.name)}. It may have run; it is not sent again.`)
  }
}
