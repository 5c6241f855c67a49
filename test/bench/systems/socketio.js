import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { Server } from 'socket.io'
import { io } from 'socket.io-client'

/** WebSocket only, with no compression. The server itself answers and publishes, so nothing takes a second hop. */
export async function start({ serve, connect: [address], tls }) {
  if (serve) {
    const web = tls ? https.createServer(tls) : http.createServer()
    const server = new Server(web, { transports: ['websocket'] })
    server.on('connection', (socket) => socket.on('echo', (input, answer) => answer(input)))
    await once(web.listen(0, '127.0.0.1'), 'listening')
    return {
      address: `${tls ? 'wss' : 'ws'}://127.0.0.1:${web.address().port}`,
      publish: (data) => void server.emit('telemetry', data)
    }
  }
  const socket = io(address, { transports: ['websocket'], ca: tls?.cert })
  await new Promise((resolve, reject) => socket.on('connect', resolve).on('connect_error', reject))
  return { call: (input) => socket.emitWithAck('echo', input), subscribe: (callback) => socket.on('telemetry', callback) }
}
