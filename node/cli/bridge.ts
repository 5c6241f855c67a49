import { randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { type Duplex, pipeline } from 'node:stream'
import { createWebSocketStream, WebSocket, WebSocketServer } from 'ws'
import type { TlsOptions } from '../../src/api/options.ts'
import { type Address, formatUrl } from '../../src/transport/index.ts'
import { LARGEST_CHUNK } from '../../src/stack/pipe.ts'

const SOCKET_OPTIONS = { perMessageDeflate: false, maxPayload: LARGEST_CHUNK }

export interface Bridge {
  readonly port: number
  /** Unguessable. A WebSocket is refused at any other path. */
  readonly path: string
  close(): Promise<void>
}

/**
 * Lets a page reach a peer that it cannot dial, by passing a WebSocket's bytes on to `target()`. The link stays
 * encrypted from the page to that peer, which admits it or not, so a guest can run a bridge and gains no right by it.
 * A peer's own WebSocket listener would not do: with no secret, every web page could join the mesh through it.
 */
export async function openBridge(host: string, target: () => Address | undefined, tls: TlsOptions): Promise<Bridge> {
  const path = `/${randomBytes(16).toString('hex')}`
  const upgrades = new WebSocketServer({ ...SOCKET_OPTIONS, noServer: true })
  const server = createServer((_request, response) => response.writeHead(404, { connection: 'close' }).end())
  server.on('upgrade', (request, socket, head) => {
    const [given, wanted] = [Buffer.from(request.url ?? ''), Buffer.from(path)]
    const address = given.length === wanted.length && timingSafeEqual(given, wanted) ? target() : undefined
    if (address === undefined) return void socket.destroy()
    upgrades.handleUpgrade(request, socket, head, (webSocket) => {
      const [near, far] = [createWebSocketStream(webSocket), dial(address, tls)]
      pipeline(near, far, near, () => {
        near.destroy()
        far.destroy()
      })
    })
  })
  await once(server.listen(0, host), 'listening')
  server.on('error', () => {})
  const bound = server.address()
  return {
    port: typeof bound === 'string' ? 0 : bound?.port ?? 0,
    path,
    async close() {
      for (const client of upgrades.clients) client.terminate()
      const closed = once(server.close(), 'close')
      server.closeAllConnections()
      await closed
    }
  }
}

function dial(address: Address, { ca }: TlsOptions): Duplex {
  if (address.scheme === 'tcp') return connect({ host: address.host, port: address.port, noDelay: true })
  return createWebSocketStream(new WebSocket(formatUrl(address), { ...SOCKET_OPTIONS, ca: ca && Buffer.from(ca) }))
}
