import type { IncomingMessage, Server } from 'node:http'
import type { Duplex } from 'node:stream'
import type { ServerOptions } from '../../src/api/options.ts'
import { checkKeys } from '../../src/base/arguments.ts'
import { invalid, PinetError, quote } from '../../src/base/errors.ts'
import { type Address, formatUrl, parseAddress, withoutFreshPart } from '../../src/transport/index.ts'
import type { Settings } from '../../src/peer/settings.ts'
import type { PipeKind, PipeServer } from '../../src/stack/pipe.ts'
import { acceptUpgrades, type UpgradeListener } from './pipe.ts'

/** Marks a peer's listener on the server with its path, so that several peers can share the server. */
const MESH_PATH = Symbol.for('pinet-mesh.path')
const PATH_SHAPE = /^\/[\w\-.~!$&'()+,;=:@%/]*$/

/** Accepts WebSockets at one path of the user's own HTTP server, and leaves all else on that server as it was. */
export class SharedServer implements PipeKind {
  /** What libp2p is asked to listen on. It is no network address, since the port is the server's. */
  static readonly LISTEN = '/memory/http-server'
  readonly name = 'http-server'
  readonly schemes = ['memory'] as const
  readonly #http: Server
  /** With no slash at its end, so the root is empty. */
  readonly #path: string

  constructor(options: ServerOptions, admission: Settings['admission']) {
    if (isServer(options)) throw invalid('Pass the server inside an object: `server: { http, path }`.')
    checkKeys('server option', options, ['http', 'path'])
    const { http, path = '/' } = options
    if (!isServer(http)) {
      throw invalid(`server.http must be a server from node:http or node:https, not ${quote(http)}. Express and Koa return one from \`app.listen()\`, and Fastify has \`app.server\`.`)
    }
    if (typeof path !== 'string' || !PATH_SHAPE.test(path)) {
      throw invalid(`server.path must be a plain path such as "/mesh", not ${quote(path)}.`)
    }
    if (admission === 'invite') throw invalid('A guest cannot listen. Remove `server`, or join with the secret.')
    if (admission === 'none') {
      throw invalid('`server` with no secret would let any web page join. Set `secret`, or `open: true` to allow that.')
    }
    this.#http = http
    this.#path = path.replace(/\/+$/, '')
  }

  /** Where it listens now: nowhere before the server does, and nowhere that can be dialled on a Unix socket. */
  get bound(): Address[] {
    const where = this.#http.address()
    if (where === null || typeof where !== 'object') return []
    const scheme = 'setSecureContext' in this.#http ? 'wss' : 'ws'
    // Node's default, `::`, takes IPv4 as well, which every network has.
    const host = where.address === '::' ? '0.0.0.0' : where.address.replace(/%.*/, '')
    return [parseAddress(formatUrl({ scheme, host, port: where.port, path: this.#path }))]
  }

  /** Calls `listener` whenever `bound` may have changed. Returns the function that ends that. */
  onChange(listener: () => void): () => void {
    this.#http.on('listening', listener).on('close', listener)
    return () => void this.#http.off('listening', listener).off('close', listener)
  }

  open(): Promise<never> {
    return Promise.reject(invalid('An HTTP server only listens.'))
  }

  async listen({ multiaddr }: Address, onPipe: Parameters<typeof acceptUpgrades>[0]): Promise<PipeServer> {
    const http = this.#http
    const accept = acceptUpgrades(onPipe)
    const paths = (): unknown[] => http.listeners('upgrade').map((listener) => Reflect.get(listener, MESH_PATH))
    if (paths().includes(this.#path)) {
      throw new PinetError('ADDRESS_IN_USE', `Another peer listens at ${this.#path || '/'} on this server. Stop it, or choose another path.`)
    }
    const sockets = new Set<Duplex>()
    const onUpgrade: UpgradeListener = (request, socket, head) => {
      const path = webSocketPathOf(request)
      if (path === this.#path) {
        sockets.add(socket.once('close', () => sockets.delete(socket)))
        return accept(request, socket, head)
      }
      const all = paths()
      const isUnclaimed = !all.includes(undefined) && (path === undefined || !all.includes(path))
      if (isUnclaimed && all.at(-1) === this.#path) serveAsRequest(http, request, socket, head)
    }
    http.on('upgrade', Object.assign(onUpgrade, { [MESH_PATH]: this.#path }))
    return {
      address: multiaddr,
      async close() {
        http.off('upgrade', onUpgrade)
        for (const socket of sockets) socket.destroy()
      }
    }
  }
}

function isServer(value: unknown): value is Server {
  return typeof value === 'object' && value !== null &&
    ['listen', 'address', 'listeners'].every((method) => typeof Reflect.get(value, method) === 'function')
}

function webSocketPathOf({ url = '', headers }: IncomingMessage): string | undefined {
  if (headers.upgrade?.toLowerCase() !== 'websocket') return undefined
  return withoutFreshPart(url.replace(/\?.*/, '')).replace(/\/+$/, '')
}

/**
 * A server with no `upgrade` listener answers such a request as an ordinary one, and `curl --http2` and Java's client
 * rely on that. With a listener it lets go of the socket, so it is given the socket anew, less that header.
 */
function serveAsRequest(http: Server, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request
  const headers = rawHeaders.flatMap((name, i) => i % 2 === 1 || /^upgrade$/i.test(name) ? [] : `${name}: ${rawHeaders[i + 1]}`)
  const text = [`${method} ${url} HTTP/${httpVersion}`, ...headers, '', ''].join('\r\n')
  socket.unshift(Buffer.concat([Buffer.from(text, 'latin1'), head]))
  http.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket)
}
