import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import type { Multiaddr } from '@multiformats/multiaddr'
import { type WebSocket, WebSocketServer } from 'ws'
import { MiB } from '../../src/base/limits.ts'
import { formatUrl, parseAddress } from '../../src/transport/index.ts'
import { LARGEST_CHUNK, type Pipe } from '../../src/stack/pipe.ts'

/** Ciphertext does not compress, and a stranger must not be able to fill memory with one message or with pongs. */
export const SOCKET_OPTIONS = { perMessageDeflate: false, maxPayload: LARGEST_CHUNK, autoPong: false }
const UNSENT_BYTES = 2 * MiB
const UNSENT_PONGS = 16

export type UpgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer) => void

/** Gives a listener for an HTTP server's `upgrade` event, which makes a pipe of each WebSocket. */
export function acceptUpgrades(onPipe: (pipe: Pipe, from: Multiaddr) => void): UpgradeListener {
  const upgrades = new WebSocketServer({ ...SOCKET_OPTIONS, noServer: true, clientTracking: false })
  return (request, socket, head) => {
    // The far end of a Unix socket has no address.
    const { remoteAddress = '127.0.0.1', remotePort: port = 0 } = request.socket
    const scheme = 'encrypted' in request.socket ? 'wss' : 'ws'
    const host = remoteAddress.replace(/^::ffff:(?=\d+\.)|%.*$/g, '')
    const from = parseAddress(formatUrl({ scheme, host, port, path: '' })).multiaddr
    upgrades.handleUpgrade(request, socket, head, (webSocket) => onPipe(pipeOf(webSocket, socket), from))
  }
}

/** `tcp` is the connection beneath. A dialler learns of it only with the upgrade. */
export function pipeOf(socket: WebSocket, tcp?: Duplex): Pipe {
  let drain = (): void => {}
  socket.once('upgrade', (response) => (tcp = response.socket))
  socket.on('error', () => socket.terminate())
  answerPings(socket)
  return {
    attach(sink) {
      drain = sink.drain
      socket.on('message', (data) => sink.data(data as Buffer))
      socket.on('close', sink.end)
    },
    write(bytes, pieceBytes = Infinity) {
      const hasRoom = socket.bufferedAmount < UNSENT_BYTES
      let rest = bytes
      // So that all the pieces leave in one system call.
      tcp?.cork()
      for (; rest.length > pieceBytes; rest = rest.subarray(pieceBytes)) socket.send(rest.subarray(0, pieceBytes))
      socket.send(rest, hasRoom ? undefined : drain)
      tcp?.uncork()
      return hasRoom
    },
    close: () => socket.close(),
    destroy: () => socket.terminate()
  }
}

/** Proxies close a socket that does not. While pongs are held up, RFC 6455 lets the newest stand for the rest. */
function answerPings(socket: WebSocket): void {
  let unsent = 0
  let newest: Buffer | undefined
  const answer = (): void => {
    if (newest === undefined || unsent >= UNSENT_PONGS || socket.readyState !== socket.OPEN) return
    unsent++
    socket.pong(newest, undefined, () => {
      unsent--
      answer()
    })
    newest = undefined
  }
  socket.on('ping', (data) => {
    newest = data
    answer()
  })
}
