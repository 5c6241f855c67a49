import { formatUrl } from '../src/link/index.ts'
import type { Pipe, PipeKind } from '../src/stack/pipe.ts'

/** The browser's WebSocket, compatible on the wire with `@libp2p/websockets`. */
export const webSockets: PipeKind = {
  name: 'websocket',
  schemes: ['ws', 'wss'],
  open: (address, signal) => new Promise((resolve, reject) => {
    signal.throwIfAborted()
    const socket = new WebSocket(formatUrl(address))
    const giveUp = (): void => socket.close()
    socket.binaryType = 'arraybuffer'
    signal.addEventListener('abort', giveUp)
    socket.onopen = () => {
      signal.removeEventListener('abort', giveUp)
      resolve(pipeOf(socket))
    }
    socket.onclose = () => {
      signal.removeEventListener('abort', giveUp)
      reject(new Error('The WebSocket did not open'))
    }
  })
}

function pipeOf(socket: WebSocket): Pipe {
  const close = (): void => socket.close()
  return {
    attach(sink) {
      socket.onmessage = ({ data }) => data instanceof ArrayBuffer ? sink.data(new Uint8Array(data)) : close()
      socket.onclose = sink.end
    },
    // A browser's socket has no drain event. The link's window bounds what is written.
    write(bytes) {
      if (socket.readyState === socket.OPEN) socket.send(bytes as Uint8Array<ArrayBuffer>)
      return true
    },
    close,
    destroy: close
  }
}
