import type { MessageStream } from '@libp2p/interface'
import { abortQuietly } from './abort.ts'

export interface Sink {
  data(bytes: Uint8Array): void
  drain(): void
  end(): void
}

/** A two-way stream of bytes, with none of the events and lists that a libp2p stream costs for each message. */
export interface Pipe {
  /** Called once, before any bytes can have come. */
  attach(sink: Sink): void
  /**
   * False asks for no more until `drain`. A pipe whose far end shows each write only once it is whole, as a WebSocket's
   * does, sends it in pieces of `pieceBytes`.
   */
  write(bytes: Uint8Array, pieceBytes?: number): boolean
  /** Ends after what was written. */
  close(): void
  /** Ends now, and frees the socket. */
  destroy(): void
}

export function pipeOfStream(stream: MessageStream): Pipe {
  return {
    attach(sink) {
      stream.addEventListener('message', ({ data }) => {
        if (ArrayBuffer.isView(data)) sink.data(data)
        else for (const chunk of data) sink.data(chunk)
      })
      stream.addEventListener('drain', () => sink.drain())
      stream.addEventListener('close', () => sink.end())
      stream.addEventListener('remoteCloseWrite', () => sink.end())
      if (stream.status !== 'open') queueMicrotask(() => sink.end())
    },
    write: (bytes) => stream.send(bytes),
    close: () => void stream.close().catch(() => {}),
    destroy: () => abortQuietly(stream)
  }
}
