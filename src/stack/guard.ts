import type { ConnectionProtector, MessageStream, MultiaddrConnection } from '@libp2p/interface'
import { KiB, MiB } from '../base/limits.ts'
import { after, type Timer } from '../base/time.ts'
import {
  type BufferedPipe,
  type Connection,
  type Guard,
  type Guarded,
  type Pipe,
  pipeOfStream,
  type Sink
} from '../transport/index.ts'
import { withoutWaitingForSelect } from './optimistic-select.ts'
import { PipeConnection } from './pipe.ts'

/** A whole handshake with the largest invite takes about half of this. */
const STRANGER_BYTES = 16 * KiB
/** Bytes of an admitted connection that may come without any reaching its link: yamux buffers a frame of any size. */
const UNDELIVERED_BYTES = 4 * MiB
const UNREAD_BYTES = 16 * MiB

/** The socket of one connection, with its limits. */
class GuardedPipe implements Pipe, Guarded {
  direct?: BufferedPipe
  bytesRead = 0
  pieceBytes?: number
  readonly #socket: Pipe
  readonly #timer?: Timer
  #allowed = STRANGER_BYTES

  constructor(socket: Pipe, admitWithinMs?: number) {
    this.#socket = socket
    if (admitWithinMs !== undefined) this.#timer = after(admitWithinMs, () => socket.destroy())
  }

  admit(): void {
    clearTimeout(this.#timer)
    this.delivered()
  }

  delivered(): void {
    this.#allowed = this.bytesRead + UNDELIVERED_BYTES
  }

  attach(sink: Sink): void {
    this.#socket.attach({
      data: (bytes) => (this.bytesRead += bytes.length) > this.#allowed ? this.destroy() : sink.data(bytes),
      drain: () => sink.drain(),
      end: () => {
        clearTimeout(this.#timer)
        sink.end()
      }
    })
  }

  write(bytes: Uint8Array): boolean {
    return this.#socket.write(bytes, this.pieceBytes)
  }

  close(): void {
    this.#socket.close()
  }

  destroy(): void {
    this.#socket.destroy()
  }
}

/** Sits on each raw connection, at libp2p's `connectionProtector` seam. It changes nothing on the wire. */
export class ConnectionGuard implements Guard, ConnectionProtector {
  accepted = 0
  readonly #handshakeMs: number
  readonly #pipeOf: typeof pipeOfStream
  /** By the stream that `protect` gave, and by the timeline that a raw connection shares with the upgraded one. */
  readonly #pipes = new WeakMap<object, GuardedPipe>()

  constructor(handshakeMs: number, pipeOf = pipeOfStream) {
    this.#handshakeMs = handshakeMs
    this.#pipeOf = pipeOf
  }

  async protect(raw: MessageStream): Promise<MessageStream> {
    const inbound = raw.direction === 'inbound'
    if (inbound) this.accepted++
    raw.maxWriteBufferLength = UNREAD_BYTES
    const socket = raw instanceof PipeConnection ? raw.takeOver() : this.#pipeOf(raw)
    const pipe = new GuardedPipe(socket, inbound ? this.#handshakeMs : undefined)
    const { remoteAddr, direction, log } = raw as MultiaddrConnection
    const stream = new PipeConnection(inbound ? pipe : withoutWaitingForSelect(pipe), remoteAddr, direction, log)
    this.#pipes.set(raw.timeline, pipe).set(stream, pipe)
    return stream
  }

  of(connection: Connection): Guarded | undefined {
    return this.#pipes.get(connection.timeline)
  }

  setDirect(stream: MessageStream, plaintext: BufferedPipe): void {
    const pipe = this.#pipes.get(stream)
    if (pipe !== undefined) pipe.direct = plaintext
  }
}
