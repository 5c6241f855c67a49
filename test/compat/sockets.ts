import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'
import { until } from '../support/until.ts'

/** The far end of a gateway's connection, as a foreign program has it. */
function wrap(socket) {
  const chunks = []
  let taken = 0
  const end = {
    socket,
    isClosed: false,
    /** When each chunk came. */
    times: [],
    get bytes() { return Buffer.concat(chunks) },
    write: (data) => void socket.write(typeof data === 'string' || data instanceof Uint8Array ? data : `${JSON.stringify(data)}\n`),
    /** The bytes up to the next `terminator`, without it. */
    async upTo(terminator) {
      const at = await until(() => end.bytes.indexOf(terminator, taken) + 1) - 1
      return end.bytes.subarray(taken, (taken = at + 1) - 1)
    },
    /** All that has come since the last read, once there is something. */
    async some() {
      await until(() => end.bytes.length > taken)
      return end.bytes.subarray(taken, taken = end.bytes.length).toString()
    },
    line: async () => (await end.upTo('\n')).toString(),
    next: async () => JSON.parse(await end.line()),
    ask(document) {
      end.write(document)
      return end.next()
    },
    closed: () => until(() => end.isClosed)
  }
  socket.setNoDelay(true).on('error', () => {}).on('close', () => (end.isClosed = true))
  socket.on('data', (chunk) => {
    chunks.push(chunk)
    end.times.push(performance.now())
  })
  onTestFinished(() => void socket.destroy())
  return end
}

export async function dial(address, options = {}) {
  const { hostname, port } = new URL(address)
  const end = wrap(connect({ host: hostname, port: Number(port), ...options }))
  await once(end.socket, 'connect')
  return end
}

/** A plain TCP server on loopback that closes with the test. */
export async function serve(port = 0) {
  const sockets = []
  const ends = []
  const server = createServer((socket) => sockets.push(socket.on('error', () => {})))
  await once(server.listen(port, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return {
    address: `tcp://127.0.0.1:${(server.address() as any).port}`,
    sockets,
    async accept() {
      ends.push(wrap(await until(() => sockets[ends.length])))
      return ends.at(-1)
    }
  }
}
