import { KiB } from '../base/limits.ts'

const MOST_SPARES = 4
/** Sizes are rounded up to this, so that a buffer also fits the next payload if that is a little longer. */
const STEP_BYTES = 4 * KiB

/**
 * Buffers of large batches that have arrived, to use again. A new one for each would make V8 collect its whole heap
 * every few MiB, which halves the rate of a stream of them. They are held weakly, so they cost nothing at rest.
 */
export class Spares {
  readonly #buffers: Array<WeakRef<ArrayBufferLike>> = []

  /** Its content is arbitrary. */
  take(length: number): Uint8Array {
    const size = Math.ceil(length / STEP_BYTES) * STEP_BYTES
    const spare = this.#buffers.pop()?.deref()
    const fits = spare !== undefined && spare.byteLength >= length && spare.byteLength <= 1.25 * size
    return new Uint8Array(fits ? spare : new ArrayBuffer(size), 0, length)
  }

  /** Takes back what `take` gave. Nothing may refer to it any more. */
  give({ buffer }: Uint8Array): void {
    if (this.#buffers.length < MOST_SPARES) this.#buffers.push(new WeakRef(buffer))
  }
}
