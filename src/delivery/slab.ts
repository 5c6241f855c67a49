import { NO_BYTES } from '../base/bytes.ts'
import { KiB } from '../base/limits.ts'

const LARGEST = 64 * KiB

/**
 * Copies batches into shared buffers, since making a buffer costs more than filling a small one. A batch that waits
 * keeps its whole buffer alive, so each is no larger than all that was copied since the last `reset`.
 */
export class Slab {
  #free = NO_BYTES
  #copied = 0

  copy(bytes: Uint8Array): Uint8Array {
    const { length } = bytes
    this.#copied += length
    if (length > this.#free.length) this.#free = new Uint8Array(Math.max(length, Math.min(LARGEST, this.#copied)))
    const copy = length === this.#free.length ? this.#free : this.#free.subarray(0, length)
    this.#free = copy === this.#free ? NO_BYTES : this.#free.subarray(length)
    copy.set(bytes)
    return copy
  }

  /** What follows is for other recipients, and may be kept for longer or shorter. */
  reset(): void {
    this.#free = NO_BYTES
    this.#copied = 0
  }
}
