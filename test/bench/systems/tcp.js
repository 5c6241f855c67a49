import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Decoder, Encoder } from '@msgpack/msgpack'

/** The limit: MessagePack on a bare socket, one write a turn, with no encryption, routing or deadlines. */
export async function start({ serve, connect: [port] }) {
  if (serve) {
    const server = createServer({ noDelay: true }, (socket) => {
      const send = batches(socket, (item) => send(item))
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    return { address: server.address().port }
  }
  const socket = connect({ host: '127.0.0.1', port, noDelay: true })
  const waiting = new Map()
  let serial = 0
  const send = batches(socket, ([id, output]) => {
    waiting.get(id)(output)
    waiting.delete(id)
  })
  await once(socket, 'connect')
  return {
    call: (input) => new Promise((resolve) => {
      waiting.set(++serial, resolve)
      send([serial, input])
    })
  }
}

function batches(socket, onItem) {
  const [encoder, decoder] = [new Encoder(), new Decoder()]
  let unread = Buffer.alloc(0)
  let batch = []
  socket.on('error', () => {}).on('data', (chunk) => {
    unread = unread.length > 0 ? Buffer.concat([unread, chunk]) : chunk
    while (unread.length >= 4 && unread.length >= 4 + unread.readUInt32BE()) {
      const end = 4 + unread.readUInt32BE()
      decoder.decode(unread.subarray(4, end)).forEach(onItem)
      unread = unread.subarray(end)
    }
  })
  const flush = () => {
    const body = encoder.encodeSharedRef(batch)
    const frame = Buffer.allocUnsafe(4 + body.length)
    frame.writeUInt32BE(body.length)
    frame.set(body, 4)
    socket.write(frame)
    batch = []
  }
  return (item) => batch.push(item) === 1 && setImmediate(flush)
}
