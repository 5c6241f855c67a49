import { KiB } from '../base/limits.ts'

const MOST_BUFFERS = 4
/** Sizes are rounded up to this, so that a buffer also fits the next payload if that is a little longer. */
const STEP_BYTES = 4 * KiB

/**
 * Buffers of large batches that have arrived, to use again. A new one for each would make V8 collect its whole heap
 * every few MiB, which halves the rate of a stream of them. They are held weakly, so they cost nothing at rest.
 */
export class BufferPool {
  readonly #buffers: Array<WeakRef<ArrayBufferLike>> = []

  /** Its content is arbitrary. */
  take(length: number): Uint8Array {
    const size = Math.ceil(length / STEP_BYTES) * STEP_BYTES
    const free = this.#buffers.pop()?.deref()
    const fits = free !== undefined && free.byteLength >= length && free.byteLength <= 1.25 * size
    return new Uint8Array(fits ? free : new ArrayBuffer(size), 0, length)
  }

  /** Takes back what `take` gave. Nothing may refer to it any more. */
  give({ buffer }: Uint8Array): void {
    if (this.#buffers.length < MOST_BUFFERS) this.#buffers.push(new WeakRef(buffer))
  }
}
