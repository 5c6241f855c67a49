import type { Stream } from '@libp2p/interface'
import { PinetError, stopped } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import { after, atMost } from '../base/time.ts'
import {
  abortQuietly,
  type Address,
  BufferedPipe,
  type Connection,
  type Network,
  pipeOfStream
} from '../transport/index.ts'
import { explainDialFailure, ownIdentity } from './dial-errors.ts'
import { type DialOptions, Handshake, type HandshakeInit, type Local, type Remote } from './handshake.ts'
import type { Carrier } from './path.ts'

export const PROTOCOL = '/pinet-mesh/1.0.0'

/** How long a goodbye or a refusal gets to leave before the connection is cut. */
const LINGER_MS = 300

export interface ConnectorInit {
  readonly network: Network
  readonly local: Local
  readonly limits: Limits
  /** May throw to refuse a peer that has proved itself. `asked`: a user's `connect()` is behind it. */
  admit(remote: Remote, asked: boolean): void
}

/** Dials connections, and bounds the time that each takes to be admitted and to close. */
export class Connector {
  readonly #init: ConnectorInit
  readonly #attempts = new Set<AbortController>()
  readonly #releases = new Set<Promise<void>>()
  #stopped = false

  constructor(init: ConnectorInit) {
    this.#init = init
  }

  /** One attempt. Rejects with the cause. `use` either calls `finish` first, or releases the carrier. */
  async dial<T>(
    address: Address,
    options: DialOptions,
    cancel: AbortSignal | undefined,
    use: (remote: Remote, carrier: Carrier, finish: () => void) => T
  ): Promise<T> {
    const { network, limits } = this.#init
    const accepted = network.guard?.accepted
    const { signal, done } = this.attempt(2 * limits.handshakeMs, cancel)
    let connection: Connection | undefined
    try {
      const opened = connection = await network.dial(address.multiaddr, signal)
      const isDirect = network.guard?.of(opened)?.direct !== undefined
      const stream = isDirect ? undefined : await opened.newStream(PROTOCOL, { runOnLimitedConnection: true, signal })
      const { carrier, init } = this.begin(opened, stream, 'outbound', address.url, signal)
      const handshake = new Handshake(init)
      const remote = await handshake.dial(options)
      carrier.guarded?.admit()
      this.#init.admit(remote, options.motive === 'asked')
      signal.throwIfAborted()
      return use(remote, { ...carrier, handshakeMs: handshake.answerMs }, () => handshake.finish())
    } catch (thrown) {
      if (connection !== undefined) abortQuietly(connection)
      const metSelf = thrown instanceof Error && thrown.name === 'InvalidPeerIdError'
      const cause = metSelf ? ownIdentity(accepted !== undefined && accepted === network.guard?.accepted) : thrown
      throw explainDialFailure(address, signal.aborted ? signal.reason : cause, network.explainDial)
    } finally {
      done()
    }
  }

  /** Ends the handshakes. Resolves when the connections that were released have closed. */
  async stop(closeLinks: () => void): Promise<void> {
    this.#stopped = true
    for (const attempt of this.#attempts) attempt.abort(stopped())
    closeLinks()
    await Promise.all([...this.#releases, this.#init.network.libp2p.unhandle?.(PROTOCOL)])
  }

  /** What a fresh connection's handshake and its path need. */
  begin(
    connection: Connection,
    stream: Stream | undefined,
    direction: Carrier['direction'],
    address: string,
    signal: AbortSignal
  ): { carrier: Carrier, init: HandshakeInit } {
    const { network: { guard }, local } = this.#init
    const guarded = guard?.of(connection)
    const pipe = stream === undefined ? guarded?.direct as BufferedPipe : copyingPipe(stream)
    const isOurs = guard !== undefined || direction === 'outbound'
    const release = (): void => this.#release(isOurs ? connection : stream ?? connection)
    const remoteId = connection.remotePeer.toString()
    return {
      carrier: { pipe, direction, address, guarded, release },
      init: { pipe, local, remoteId, signal, isShort: stream === undefined }
    }
  }

  /** The signal of one handshake, which fires after `ms` or at a stop. */
  attempt(ms: number, cancel?: AbortSignal): { signal: AbortSignal, done: () => void } {
    const attempt = new AbortController()
    const abort = (): void => attempt.abort(stopped())
    if (this.#stopped) abort()
    cancel?.addEventListener('abort', abort)
    this.#attempts.add(attempt)
    const timer = after(ms, () => {
      attempt.abort(new PinetError('TIMEOUT', `it did not answer within ${ms} ms. Check the address and the firewall.`))
    })
    const done = (): void => {
      clearTimeout(timer)
      cancel?.removeEventListener('abort', abort)
      this.#attempts.delete(attempt)
    }
    return { signal: attempt.signal, done }
  }

  #release(closing: Connection | Stream): void {
    const release = atMost(LINGER_MS, closing.close()).then(() => {
      abortQuietly(closing)
      this.#releases.delete(release)
    })
    this.#releases.add(release)
  }
}

/** A stream may queue what it is given, and a path uses its buffer again. */
function copyingPipe(stream: Stream): BufferedPipe {
  return new BufferedPipe({ ...pipeOfStream(stream), write: (bytes) => stream.send(bytes.slice()) })
}
