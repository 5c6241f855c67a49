import { once } from 'node:events'
import { createServer } from 'node:http'
import { Server } from 'socket.io'
import { io } from 'socket.io-client'
import { blobs, carJobs, namesFor, randomFloats, viewerJobs } from '../telemetry/jobs.js'

const TRANSPORTS = { transports: ['websocket'] }

/** Unencrypted. A variable is an event, and a newcomer gets the current values. */
export function start({ role, ...options }) {
  return { car, relay, viewer }[role](options)
}

async function serve(port, current) {
  const web = createServer()
  const server = new Server(web, TRANSPORTS)
  const blob = blobs()
  server.on('connection', (socket) => {
    socket.on('blob', (bytes, answer) => answer(blob(bytes)))
    current(socket)
  })
  await once(web.listen(port, '127.0.0.1'), 'listening')
  return { server, address: `ws://127.0.0.1:${web.address().port}` }
}

/** With `connect` it feeds a relay, with all the values of a moment in one event. */
async function car({ count, connect }) {
  const names = namesFor(count)
  const current = randomFloats(count)
  if (connect !== undefined) {
    const socket = io(connect, { ...TRANSPORTS, auth: { isCar: true } })
    const send = (values) => socket.volatile.emit('all', Object.fromEntries(values.map((value, i) => [names[i], value])))
    socket.on('connect', () => setTimeout(send, 50, current))
    return { jobs: carJobs(send) }
  }
  const { server, address } = await serve(0, (socket) => current.forEach((value, i) => socket.emit(names[i], value)))
  return { address, jobs: carJobs((values) => values.forEach((value, i) => server.emit(names[i], current[i] = value))) }
}

async function relay({ listen }) {
  let current = {}
  const { server, address } = await serve(Number(new URL(listen).port), (socket) => {
    if (socket.handshake.auth.isCar) return socket.on('all', (values) => server.to('viewers').emit('all', current = values))
    socket.join('viewers')
    socket.emit('all', current)
  })
  return { address, jobs: { invite: () => undefined } }
}

function viewer() {
  function open(screen) {
    let socket
    return {
      dial(address) {
        socket = io(address, { ...TRANSPORTS, forceNew: true })
        socket.onAny((event, data) => {
          if (event !== 'all') return screen.show(event, data)
          for (const name in data) screen.show(name, data[name])
        })
      },
      fetch: (bytes) => socket.emitWithAck('blob', bytes),
      close: () => void socket.close()
    }
  }
  return { jobs: viewerJobs(open) }
}
