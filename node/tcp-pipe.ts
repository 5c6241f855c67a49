import { Socket } from 'node:net'
import type { MessageStream } from '@libp2p/interface'
import { type Pipe, pipeOfStream } from '../src/transport/index.ts'

/**
 * `@libp2p/tcp` opens and closes the connection, but bytes go straight to and from its socket, which saves an event and
 * two lists for each. Its types do not show the socket. Without one, bytes take the stream, and a test fails.
 */
export function pipeOfTcp(stream: MessageStream): Pipe {
  const pipe = pipeOfStream(stream)
  const socket: unknown = Reflect.get(stream, 'socket')
  if (!(socket instanceof Socket)) return pipe
  return {
    ...pipe,
    attach(sink) {
      pipe.attach(sink)
      // Once the stream has handed on what it read earlier.
      stream.addEventListener('message', () => {
        socket.removeAllListeners('data').on('data', (bytes) => sink.data(bytes))
      }, { once: true })
    },
    write(bytes) {
      if (!socket.writable) return pipe.write(bytes)
      if (socket.writableLength > (stream.maxWriteBufferLength ?? Infinity)) pipe.destroy()
      return socket.writable && socket.write(bytes)
    }
  }
}
