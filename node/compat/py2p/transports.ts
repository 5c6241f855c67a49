import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import { isIP, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { connect, createSecureContext, type SecureContext, TLSSocket } from 'node:tls'
import type { TlsOptions } from '../../../src/api/options.ts'
import { invalid, messageOf, PinetError, quote } from '../../../src/base/errors.ts'
import type { Context, Endpoint } from '../protocol.ts'
import type { Carrier, Wire } from '../wire.ts'
import { selfSigned } from './certificate.ts'
import { ENVELOPE_BYTES } from './frames.ts'

/** js2p's certificate has a 1,024-bit key and a SHA-1 signature, which newer defaults refuse. */
const OLD_CERTIFICATES = 'DEFAULT@SECLEVEL=1'

/** Puts TLS and WebSocket on a TCP connection. */
export class Transports {
  readonly #identity?: SecureContext
  readonly #ca?: Buffer

  constructor(private readonly context: Context, tls: TlsOptions) {
    const [cert, key, ca] = [tls.cert, tls.key, tls.ca].map((pem) => pem === undefined ? undefined : Buffer.from(pem))
    const listensOn = (wanted: string): boolean => context.listen.some(({ transport }) => transport === wanted)
    if (listensOn('wss') && !(cert && key)) throw invalid('Listening on wss:// needs `tls: { cert, key }`.')
    this.#ca = ca
    try {
      if (!listensOn('wss') && !listensOn('tls')) return
      this.#identity = createSecureContext(cert ? { cert, key } : selfSigned())
    } catch (thrown) {
      throw invalid(`Cannot use \`tls\`: ${messageOf(thrown)}`)
    }
  }

  async upgrade(socket: Socket, remote: Endpoint, direction: Wire['direction']): Promise<Carrier> {
    const { transport } = remote
    try {
      const base = transport === 'ws' ? socket : await this.#secure(socket, remote, direction)
      if (transport === 'tls') return { socket, stream: base }
      const stream = await (direction === 'inbound' ? this.#acceptWebSocket(base) : this.#openWebSocket(base, remote))
      return { socket, stream, keepsBoundaries: true }
    } catch (thrown) {
      if (thrown instanceof PinetError) throw thrown
      throw invalid(`it does not speak ${transport} (${messageOf(thrown).trim()}). A py2p network has one transport: check the scheme.`)
    }
  }

  async #secure(socket: Socket, { host, transport }: Endpoint, direction: Wire['direction']): Promise<TLSSocket> {
    const trust = transport === 'tls' ? { rejectUnauthorized: false, ciphers: OLD_CERTIFICATES } : { ca: this.#ca }
    const secure = direction === 'inbound'
      ? new TLSSocket(socket, { isServer: true, secureContext: this.#identity })
      : connect({ socket, host, servername: isIP(host) === 0 ? host : undefined, ...trust })
    await unlessClosed(secure, once(secure.on('error', () => {}), direction === 'inbound' ? 'secure' : 'secureConnect'))
    return secure
  }

  async #openWebSocket(socket: Socket, { url }: Endpoint): Promise<Duplex> {
    const { WebSocket, createWebSocketStream } = await import('ws')
    const webSocket = new WebSocket(url, { ...this.#webSocketOptions, createConnection: () => socket })
    const stream = createWebSocketStream(webSocket).on('error', () => {})
    await once(webSocket, 'open')
    return stream
  }

  async #acceptWebSocket(socket: Socket): Promise<Duplex> {
    const { WebSocketServer, createWebSocketStream } = await import('ws')
    const upgrades = new WebSocketServer({ ...this.#webSocketOptions, noServer: true, clientTracking: false })
    return unlessClosed(socket, new Promise((resolve, reject) => {
      // A server that never listens, for its parser.
      const server = createServer(() => reject(new Error('it asked for a web page'))).on('clientError', reject)
      server.on('upgrade', (request: IncomingMessage, _socket, head) => {
        if (request.headers.origin !== undefined && !this.context.open) {
          return reject(new PinetError('DENIED', `it is the web page ${quote(request.headers.origin)}, and any page can dial this computer. Set \`open: true\` with \`permissions\` to admit js2p in a browser.`))
        }
        upgrades.handleUpgrade(request, socket, head, (webSocket) => resolve(createWebSocketStream(webSocket)))
      })
      server.emit('connection', socket)
    }))
  }

  /** No pongs, which a program that does not read could pile up. Neither program sends pings. */
  get #webSocketOptions(): { perMessageDeflate: boolean, autoPong: boolean, maxPayload: number } {
    const maxPayload = this.context.limits.maxMessageBytes + 2 * ENVELOPE_BYTES
    return { perMessageDeflate: false, autoPong: false, maxPayload }
  }
}

function unlessClosed<T>(socket: Socket, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const closed = (): void => reject(new Error('it closed'))
    if (socket.destroyed) closed()
    socket.once('end', closed).once('close', closed)
    work.then(resolve, reject)
  })
}
