import { once } from 'node:events'
import { connect, isIP, type Socket } from 'node:net'
import { connect as connectTls } from 'node:tls'
import { WebSocket } from 'ws'
import { type Address, formatUrl } from '../../../src/transport/index.ts'
import { codeOf } from '../files.ts'

/** What every libp2p node answers with the same. */
const GREETING = '\x13/multistream/1.0.0\n'

export type Scheme = 'tcp' | 'ws' | 'wss'

/** What a port says to one scheme: it speaks it, it is a web server with this status, or it does neither. */
export type Answer = 'speaks' | { status: number } | undefined

/** Resolves with the system's code for why the port did not open, if it did not. */
export async function probePort({ host, port }: Address, signal: AbortSignal): Promise<string | undefined> {
  const socket = connect({ host, port })
  return within(socket, () => once(socket, 'connect', { signal }).then(() => undefined, failureOf))
}

/** Resolves with the code for why the certificate is not accepted, if it is not. */
export async function probeTls(
  { host, port }: Address,
  ca: string | Uint8Array | undefined,
  signal: AbortSignal
): Promise<string | undefined> {
  const socket = connectTls({ host, port, servername: isIP(host) ? undefined : host, ca: ca && Buffer.from(ca) })
  return within(socket, () => once(socket, 'secureConnect', { signal }).then(() => undefined, failureOf))
}

export function probeScheme(address: Address, scheme: Scheme, signal: AbortSignal): Promise<Answer> {
  return scheme === 'tcp' ? probeTcp(address, signal) : probeWebSocket(formatUrl({ ...address, scheme }), signal)
}

function probeTcp({ host, port }: Address, signal: AbortSignal): Promise<Answer> {
  const socket = connect({ host, port, signal })
  return within(socket, async () => {
    let heard = ''
    socket.setEncoding('latin1').write(GREETING)
    try {
      for await (const text of socket) if ((heard += String(text)).length >= GREETING.length) break
    } catch {
      return undefined
    }
    return heard.startsWith(GREETING) ? 'speaks' : undefined
  })
}

function probeWebSocket(url: string, signal: AbortSignal): Promise<Answer> {
  // The certificate has a step of its own. Nothing but the request for a WebSocket is sent here.
  const socket = new WebSocket(url, { rejectUnauthorized: false, followRedirects: false })
  return new Promise<Answer>((resolve) => {
    socket.on('open', () => resolve('speaks'))
    socket.on('unexpected-response', (_request, { statusCode = 0 }) => resolve({ status: statusCode }))
    socket.on('error', () => resolve(undefined))
    signal.addEventListener('abort', () => resolve(undefined))
  }).finally(() => socket.terminate())
}

function within<T>(socket: Socket, work: () => Promise<T>): Promise<T> {
  socket.on('error', () => {})
  return work().finally(() => socket.destroy())
}

function failureOf(thrown: unknown): string {
  const code = codeOf(thrown) ?? 'an unknown error'
  return code === 'ABORT_ERR' ? 'ETIMEDOUT' : code
}
