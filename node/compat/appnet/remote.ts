import { messageOf, PinetError } from '../../../src/base/errors.ts'
import type { Limits } from '../../../src/base/limits.ts'
import { after } from '../../../src/base/time.ts'
import { explainDialFailure, explainSocketError } from '../../../src/link/index.ts'
import { Gatherer, tooLarge } from '../gatherer.ts'
import type { Endpoint } from '../protocol.ts'
import { dial } from '../redial.ts'
import type { Hosts } from './hosts.ts'

/** The port of one app-net program. Each exchange is a connection of its own. */
export class Remote {
  bytesWritten = 0
  bytesRead = 0
  /** Of the latest connection. */
  hosts?: Hosts

  constructor(readonly endpoint: Endpoint, private readonly limits: Limits) {}

  /** Writes a request in one piece, and reads until the close. `UNREACHABLE` means that it was not sent. */
  async exchange(request: Uint8Array, signal: AbortSignal): Promise<Buffer> {
    const { endpoint, limits: { handshakeMs, maxMessageBytes } } = this
    const socket = await dial({ ...endpoint, family: 4 }, handshakeMs, signal).catch((thrown: unknown) => {
      signal.throwIfAborted()
      const { message } = explainDialFailure(endpoint, thrown, explainSocketError)
      throw new PinetError('UNREACHABLE', message, { cause: thrown })
    })
    const abort = (): void => void socket.destroy()
    const reply = new Gatherer(maxMessageBytes)
    let failure = 'it closed'
    try {
      signal.throwIfAborted()
      signal.addEventListener('abort', abort)
      this.hosts = { own: socket.localAddress ?? '', theirs: socket.remoteAddress ?? '' }
      socket.write(request)
      for await (const chunk of socket) if (!reply.add(chunk as Buffer)) break
    } catch (thrown) {
      failure = messageOf(thrown)
    } finally {
      signal.removeEventListener('abort', abort)
      this.bytesWritten += request.length
      this.bytesRead += socket.bytesRead
      socket.destroy()
    }
    signal.throwIfAborted()
    const whole = reply.take()
    if (whole === undefined) throw tooLarge(maxMessageBytes)
    if (whole.length > 0 && socket.readableEnded) return whole
    throw new PinetError('PEER_LOST', `${endpoint.url} was lost before it answered (${failure}). It may have run; it is not sent again.`)
  }

  /** An exchange that nobody else sets a deadline for. */
  async exchangeWithin(ms: number, request: Uint8Array, signal: AbortSignal): Promise<Buffer> {
    signal.throwIfAborted()
    const over = new AbortController()
    const timer = after(ms, () => over.abort(new PinetError('TIMEOUT', `${this.endpoint.url} did not answer within ${ms} ms.`)))
    const abort = (): void => over.abort(signal.reason)
    signal.addEventListener('abort', abort)
    try {
      return await this.exchange(request, over.signal)
    } finally {
      clearTimeout(timer)
      signal.removeEventListener('abort', abort)
    }
  }
}

/** Nothing listens at that port, which in app-net is how a program's end is known. */
export function isRefused(thrown: unknown): boolean {
  const cause = thrown instanceof PinetError ? thrown.cause : undefined
  return cause instanceof Error && 'code' in cause && cause.code === 'ECONNREFUSED'
}
