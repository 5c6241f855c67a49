import type { MessageStream, StreamMuxerFactory } from '@libp2p/interface'
import { yamux } from '@libp2p/yamux'
import { Uint8ArrayList } from 'uint8arraylist'
import { KiB, MiB } from '../base/limits.ts'
import { decorate } from './decorate.ts'

const HEADER_BYTES = 12
const WINDOW_UPDATE = 1
/** Half of the smallest window that yamux allows, so that a stock peer never runs out while credit is held back. */
const HELD_CREDIT = 128 * KiB

/** Stock yamux, except that it does not answer every message with a window update of its own. */
export function quietYamux(): StreamMuxerFactory {
  // The link has its own heartbeat. A wide window only saves time: the link waits whenever the stream asks it to.
  const stock = yamux({
    enableKeepAlive: false,
    maxInboundStreams: 8,
    streamOptions: { initialStreamWindowSize: 2 * MiB }
  })()
  return {
    protocol: stock.protocol,
    createStreamMuxer: (connection) => stock.createStreamMuxer(holdWindowUpdates(connection))
  }
}

/** Adds up the updates of the stream that was read last, and sends the sum when it is large or the stream changes. */
function holdWindowUpdates(connection: MessageStream): MessageStream {
  let held: { stream: number, credit: number } = { stream: 0, credit: 0 }

  const release = (): boolean => {
    const frame = new Uint8ArrayList(new Uint8Array(HEADER_BYTES))
    frame.set(1, WINDOW_UPDATE)
    frame.setUint32(4, held.stream)
    frame.setUint32(8, held.credit)
    held.credit = 0
    return connection.send(frame)
  }

  return decorate(connection, {
    send(frame) {
      const isPlainUpdate = frame instanceof Uint8Array && frame.length === HEADER_BYTES &&
        frame[1] === WINDOW_UPDATE && frame[2] === 0 && frame[3] === 0
      if (!isPlainUpdate) return connection.send(frame)
      const stream = uint32(frame, 4)
      if (stream !== held.stream) {
        if (held.credit > 0) release()
        held = { stream, credit: 0 }
      }
      held.credit += uint32(frame, 8)
      return held.credit < HELD_CREDIT ? !connection.writableNeedsDrain : release()
    }
  })
}

function uint32(bytes: Uint8Array, at: number): number {
  let value = 0
  for (let i = at; i < at + 4; i++) value = value * 256 + (bytes[i] ?? 0)
  return value
}
