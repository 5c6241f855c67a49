import { once } from 'node:events'
import type { Server } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import type { AddressInfo, Socket } from 'node:net'
import { WebSocket } from 'ws'
import type { TlsOptions } from '../src/api/options.ts'
import { formatUrl, parseAddress } from '../src/transport/index.ts'
import type { PipeKind } from '../src/stack/pipe.ts'
import { acceptUpgrades, pipeOf, SOCKET_OPTIONS } from './websocket/pipe.ts'

/**
 * WebSockets on `ws`, compatible on the wire with `@libp2p/websockets`. With that package (10.1.21) one malformed frame
 * from a stranger ends the process, a frame may take 100 MiB, and an abort leaves the socket open.
 */
export function webSockets(tls: TlsOptions, handshakeMs: number): PipeKind {
  const [cert, key, ca] = [tls.cert, tls.key, tls.ca].map((pem) => pem === undefined ? undefined : Buffer.from(pem))
  return {
    name: 'websocket',
    schemes: ['ws', 'wss'],

    async open(address, signal) {
      const socket = new WebSocket(formatUrl(address), { ...SOCKET_OPTIONS, ca })
      const pipe = pipeOf(socket)
      try {
        await once(socket, 'open', { signal })
      } catch (thrown) {
        pipe.destroy()
        throw thrown
      }
      return pipe
    },

    async listen(address, onPipe) {
      const accept = acceptUpgrades(onPipe)
      // On Node 22, importing node:http also starts the WebAssembly of `fetch`, which `ulimit -v` forbids.
      const http = process.getBuiltinModule?.('node:http') ?? await import('node:http')
      const server: Server = address.scheme === 'wss' ? createSecureServer({ cert, key }) : http.createServer()
      const sockets = trackSockets(server, handshakeMs)
      server.on('request', (_request, response) => {
        response.writeHead(426, { 'content-type': 'text/plain', connection: 'close' })
        response.end('This port belongs to a pinet-mesh peer. Dial it with createPeer({ connect }).\n')
      })
      server.on('upgrade', (request, socket, head) => {
        sockets.upgraded(request.socket)
        accept(request, socket, head)
      })
      // Cluster workers that ask for any free port would otherwise all get the same one.
      server.listen({ host: address.host, port: address.port, ipv6Only: true, exclusive: address.port === 0 })
      await once(server, 'listening')
      // Such as running out of file descriptors, which must not end the process. The dialler tries again.
      server.on('error', () => {})
      return {
        address: parseAddress(formatUrl({ ...address, port: (server.address() as AddressInfo).port })).multiaddr,
        async close() {
          const closed = once(server.close(), 'close')
          sockets.destroy()
          await closed
        }
      }
    }
  }
}

/** Gives each socket a deadline to become a WebSocket. They are known by their far end, which TLS does not change. */
function trackSockets(server: Server, handshakeMs: number): { upgraded(socket: Socket): void, destroy(): void } {
  const sockets = new Set<Socket>()
  const deadlines = new Map<string, NodeJS.Timeout>()
  const keyOf = ({ remoteAddress, remotePort, localAddress }: Socket): string => `${remoteAddress} ${remotePort} ${localAddress}`
  server.on('connection', (socket: Socket) => {
    const key = keyOf(socket)
    const deadline = setTimeout(() => socket.destroy(), handshakeMs)
    sockets.add(socket)
    deadlines.set(key, deadline)
    socket.once('close', () => {
      clearTimeout(deadline)
      sockets.delete(socket)
      if (deadlines.get(key) === deadline) deadlines.delete(key)
    })
  })
  return {
    upgraded: (socket) => clearTimeout(deadlines.get(keyOf(socket))),
    destroy: () => sockets.forEach((socket) => socket.destroy())
  }
}
