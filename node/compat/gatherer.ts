import { PinetError } from '../../src/base/errors.ts'

const NOTHING = Buffer.alloc(0)

export function tooLarge(limit: number): PinetError {
  return new PinetError('TOO_LARGE', `The message is above the limit of ${limit} bytes. Send it in parts, or raise limits.maxMessageBytes.`)
}

/** Collects the pieces of one message, in time and memory linear in its size however small they are. */
export class Gatherer {
  #bytes = NOTHING
  #length = 0

  constructor(private readonly limit: number) {}

  /** Returns false for the one piece that goes past the limit. From then on nothing is kept. */
  add(piece: Uint8Array): boolean {
    const start = this.#length
    this.#length += piece.length
    if (this.#length > this.limit) {
      this.#bytes = NOTHING
      return start > this.limit
    }
    if (this.#length > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(Math.min(this.limit, Math.max(this.#length, 2 * start)))
      this.#bytes.copy(larger, 0, 0, start)
      this.#bytes = larger
    }
    this.#bytes.set(piece, start)
    return true
  }

  /** Starts the next message. Returns this one, unless it was too large. */
  take(): Buffer | undefined {
    const whole = this.#length > this.limit ? undefined : this.#bytes.subarray(0, this.#length)
    this.#bytes = NOTHING
    this.#length = 0
    return whole
  }
}
