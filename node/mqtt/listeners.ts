import { once } from 'node:events'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { createServer as createTlsServer } from 'node:tls'
import { invalid, messageOf, PinetError } from '../../src/base/errors.ts'
import { atMost } from '../../src/base/time.ts'
import { formatUrl, parseAddress } from '../../src/transport/index.ts'
import type { Internals } from '../../src/peer/internals.ts'
import { dialableUrls, listen } from '../listen.ts'
import { BoundedSocket } from './bounded-socket.ts'
import type { ListenAddress, Settings } from './options.ts'

/** How long clients have to read the last messages. */
const LAST_READ_MS = 1000

/** The ports of the embedded broker, and the connections on them. */
export class Listeners {
  readonly #servers: Server[] = []
  readonly #sockets = new Set<Socket>()

  constructor(
    private readonly settings: Settings,
    private readonly internals: Internals,
    private readonly serve: (stream: Duplex) => void
  ) {}

  /** Resolves with a dialable URL for each address. */
  async start(): Promise<string[]> {
    const urls = []
    for (const address of this.settings.listen) urls.push(await this.#listen(address))
    return urls
  }

  async close(): Promise<void> {
    const closed = Promise.all(this.#servers.splice(0).map((server) => once(server.close(), 'close')))
    await atMost(LAST_READ_MS, closed)
    for (const socket of this.#sockets) socket.destroy()
    await closed
  }

  async #listen({ scheme, tcp }: ListenAddress): Promise<string> {
    const server = this.#createServer(scheme === 'mqtts')
    server.prependListener('connection', (socket: Socket) => this.#admit(socket))
    const bound = await listen({
      listen: async () => {
        await once(server.listen({ host: tcp.host, port: tcp.port, ipv6Only: true }), 'listening')
        // Such as running out of file descriptors, which must not end the process.
        this.#servers.push(server.on('error', () => {}))
        return parseAddress(formatUrl({ ...tcp, port: (server.address() as AddressInfo).port })).multiaddr
      }
    }, tcp)
    const [url = bound.url] = dialableUrls(bound)
    return url.replace('tcp', scheme)
  }

  #createServer(isSecure: boolean): Server {
    const { limits } = this.internals.settings
    const accept = (socket: Socket): void => {
      if (!socket.destroyed) this.serve(new BoundedSocket(socket, limits, (error) => this.#refuse(socket, error)))
    }
    if (!isSecure) return createServer({ noDelay: true }, accept)
    try {
      return createTlsServer({ ...this.settings.tls, noDelay: true, handshakeTimeout: limits.handshakeMs }, accept)
        .on('tlsClientError', (_error, socket) => socket.destroy())
    } catch (thrown) {
      throw invalid(`Cannot use tls.cert and tls.key: ${messageOf(thrown)}`)
    }
  }

  #admit(socket: Socket): void {
    const { maxInbound } = this.internals.settings
    socket.on('error', () => {})
    if (this.#sockets.size >= maxInbound) {
      return this.#refuse(socket, new PinetError('OVERLOADED', `it has its ${maxInbound} inbound connections. Raise the peer's \`maxInbound\`.`))
    }
    this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket)))
  }

  #refuse(socket: Socket, { code, message }: PinetError): void {
    const { remoteAddress = 'a client' } = socket
    socket.destroy()
    this.internals.reporter.refusal(new PinetError(code, `The embedded broker dropped ${remoteAddress}: ${message}`))
  }
}
