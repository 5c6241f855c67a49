import { MiB } from '../base/limits.ts'
import type { Pipe, Sink } from './pipe.ts'

const MOST_HELD = 4 * MiB

/** A pipe that is read piece by piece during a handshake, and then attached to. No byte is lost in between. */
export class BufferedPipe implements Pipe {
  readonly #pipe: Pipe
  #held: Uint8Array[] = []
  #heldBytes = 0
  #sink?: Sink
  #wake?: () => void
  #ended = false

  constructor(pipe: Pipe) {
    this.#pipe = pipe
    pipe.attach({
      data: (bytes) => this.#onData(bytes),
      drain: () => this.#sink?.drain(),
      end: () => {
        this.#ended = true
        this.#wake?.()
        this.#sink?.end()
      }
    })
  }

  /** Exactly this many bytes. */
  async read(length: number, signal?: AbortSignal): Promise<Uint8Array> {
    while (this.#heldBytes < length) {
      signal?.throwIfAborted()
      if (this.#ended) throw new Error('The connection closed')
      const wake = (): void => this.#wake?.()
      signal?.addEventListener('abort', wake)
      await new Promise<void>((resolve) => (this.#wake = resolve))
      signal?.removeEventListener('abort', wake)
    }
    const bytes = new Uint8Array(length)
    for (let at = 0; at < length;) {
      const chunk = this.#held.shift() as Uint8Array
      const part = chunk.subarray(0, length - at)
      if (part.length < chunk.length) this.#held.unshift(chunk.subarray(part.length))
      bytes.set(part, at)
      at += part.length
    }
    this.#heldBytes -= length
    return bytes
  }

  /** What was held reaches the sink before this returns. */
  attach(sink: Sink): void {
    this.#sink = sink
    this.#heldBytes = 0
    for (const bytes of this.#held.splice(0)) sink.data(bytes)
    if (this.#ended) sink.end()
  }

  write(bytes: Uint8Array): boolean {
    return this.#pipe.write(bytes)
  }

  close(): void {
    this.#pipe.close()
  }

  destroy(): void {
    this.#pipe.destroy()
  }

  #onData(bytes: Uint8Array): void {
    if (this.#sink !== undefined) return this.#sink.data(bytes)
    if (this.#heldBytes > MOST_HELD) return this.destroy()
    this.#held.push(bytes)
    this.#heldBytes += bytes.length
    this.#wake?.()
  }
}
