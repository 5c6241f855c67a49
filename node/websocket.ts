import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import type { WebSocket } from 'ws'
import type { TlsOptions } from '../src/api/options.ts'
import { MiB } from '../src/base/limits.ts'
import { type Address, formatUrl, parseAddress } from '../src/link/index.ts'
import { LARGEST_CHUNK, type Pipe, type PipeKind } from '../src/stack/pipe.ts'

/** Ciphertext does not compress, and a stranger must not be able to fill memory with one message or with pongs. */
const SOCKET_OPTIONS = { perMessageDeflate: false, maxPayload: LARGEST_CHUNK, autoPong: false }
const UNSENT_BYTES = 2 * MiB

/**
 * WebSockets on `ws`, compatible on the wire with `@libp2p/websockets`. With that package (10.1.21) one malformed frame
 * from a stranger ends the process, a frame may take 100 MiB, and an abort leaves the socket open. `ws` and HTTP load
 * on first use, which a peer on TCP alone is spared.
 */
export function webSockets(tls: TlsOptions, handshakeMs: number): PipeKind {
  const [cert, key, ca] = [tls.cert, tls.key, tls.ca].map((pem) => pem === undefined ? undefined : Buffer.from(pem))
  return {
    name: 'websocket',
    schemes: ['ws', 'wss'],

    async open(address, signal) {
      const { WebSocket } = await import('ws')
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
      const { WebSocketServer } = await import('ws')
      const server: Server = address.scheme === 'wss'
        ? (await import('node:https')).createServer({ cert, key })
        : (await import('node:http')).createServer()
      const upgrades = new WebSocketServer({ ...SOCKET_OPTIONS, noServer: true, clientTracking: false })
      const sockets = trackSockets(server, handshakeMs)
      server.on('request', (_request, response) => {
        response.writeHead(426, { 'content-type': 'text/plain', connection: 'close' })
        response.end('This port belongs to a pinet-mesh peer. Dial it with createPeer({ connect }).\n')
      })
      server.on('upgrade', (request, socket, head) => {
        const { remoteAddress, remotePort = 0 } = request.socket
        if (remoteAddress === undefined) return void socket.destroy()
        sockets.upgraded(request.socket)
        const from = at(address, remoteAddress.replace(/^::ffff:(?=\d+\.)|%.*$/g, ''), remotePort)
        upgrades.handleUpgrade(request, socket, head, (webSocket) => onPipe(pipeOf(webSocket), from.multiaddr))
      })
      server.listen({ host: address.host, port: address.port, ipv6Only: true })
      await once(server, 'listening')
      // Such as running out of file descriptors, which must not end the process. The dialler tries again.
      server.on('error', () => {})
      return {
        address: at(address, address.host, (server.address() as AddressInfo).port).multiaddr,
        async close() {
          const closed = once(server.close(), 'close')
          sockets.destroy()
          await closed
        }
      }
    }
  }
}

function at({ scheme }: Address, host: string, port: number): Address {
  return parseAddress(formatUrl({ scheme, host, port, path: '' }))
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

function pipeOf(socket: WebSocket): Pipe {
  let drain = (): void => {}
  socket.on('error', () => socket.terminate())
  return {
    attach(sink) {
      drain = sink.drain
      socket.on('message', (data) => sink.data(data as Buffer))
      socket.on('close', sink.end)
    },
    write(bytes) {
      const hasRoom = socket.bufferedAmount < UNSENT_BYTES
      socket.send(bytes, hasRoom ? undefined : drain)
      return hasRoom
    },
    close: () => socket.close(),
    destroy: () => socket.terminate()
  }
}
