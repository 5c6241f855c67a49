import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { PinetError } from '../../src/base/errors.ts'
import { after, now } from '../../src/base/time.ts'
import { explainDialFailure, explainSocketError, redialAfter, STABLE_MS } from '../../src/link/index.ts'
import type { Address } from '../../src/transport/index.ts'
import type { Internals } from '../../src/peer/internals.ts'

const LASTING = ['INVALID', 'DUPLICATE', 'WRONG_NETWORK']

interface Dialling {
  readonly signal: AbortSignal
  /** Called after each attempt. */
  tried(): void
  /** Resolves when the connection has ended: with true to give the address up. */
  use(socket: Socket): Promise<boolean>
}

/** Keeps a connection to one address until the signal fires. Never rejects. */
export async function keepDialling(address: Address, internals: Internals, dialling: Dialling): Promise<void> {
  const { signal, tried, use } = dialling
  const { reporter, settings: { limits, reconnect } } = internals
  let error: PinetError | undefined
  for (let attempt = 1; !signal.aborted; attempt++) {
    const earlier = error
    try {
      const socket = await dial(address, 2 * limits.handshakeMs, signal)
      const openedAt = now()
      if (await use(socket)) return
      if (now() - openedAt > STABLE_MS) attempt = 1
      error = new PinetError('PEER_LOST', `The gateway's connection to ${address.url} closed.`)
    } catch (thrown) {
      error = explainDialFailure(address, thrown, explainSocketError)
    } finally {
      tried()
    }
    if (signal.aborted) return
    // That nobody is there yet is ordinary. That the wrong thing is there will not cure itself.
    if (error.code !== earlier?.code && LASTING.includes(error.code)) reporter.error(error)
    else reporter.debug(error.message)

    const waitMs = redialAfter({ address: address.url, attempt, error }, reconnect, reporter)
    if (waitMs === undefined) return
    await pause(waitMs, signal)
  }
}

export async function dial(
  { host, port, family }: Pick<Address, 'host' | 'port'> & { family?: 4 },
  ms: number,
  signal: AbortSignal
): Promise<Socket> {
  const socket = connect({ host, port, family, allowHalfOpen: true }).on('error', () => {})
  const timer = after(ms, () => {
    socket.destroy(new PinetError('TIMEOUT', `it did not answer within ${ms} ms. Check the address and the firewall.`))
  })
  try {
    await once(socket, 'connect', { signal })
    // Dialling a free local port for long enough ends with TCP connecting a socket to itself.
    if (socket.localPort !== port || socket.localAddress !== socket.remoteAddress) return socket
    throw new PinetError('UNREACHABLE', 'nothing listens there.')
  } catch (thrown) {
    socket.destroy()
    throw thrown
  } finally {
    clearTimeout(timer)
  }
}

export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      clearTimeout(timer)
      signal.removeEventListener('abort', done)
      resolve()
    }
    const timer = after(signal.aborted ? 0 : ms, done)
    signal.addEventListener('abort', done)
  })
}
