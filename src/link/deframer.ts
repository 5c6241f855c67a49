import { allocUnsafe } from 'uint8arrays/alloc'

export const HEADER_BYTES = 4

export function writeHeader(target: Uint8Array, header: number): void {
  target[0] = header >>> 24
  target[1] = header >>> 16
  target[2] = header >>> 8
  target[3] = header
}

/** Cuts a byte stream into bodies that each follow a 32-bit header. A body that arrives whole is not copied. */
export class Deframer {
  readonly #lengthOf: (header: number) => number
  readonly #onBody: (body: Uint8Array, header: number) => void
  readonly #inParts: (header: number) => boolean
  #header = 0
  /** Bytes to come of a body that is passed on in parts. */
  #left = 0
  #headerBytes = 0
  #body?: Uint8Array
  #filled = 0

  /**
   * `lengthOf` throws to refuse a header, before anything is allocated for it. A body for which `inParts` is true is
   * passed on as it comes, and never joined.
   */
  constructor(
    lengthOf: (header: number) => number,
    onBody: (body: Uint8Array, header: number) => void,
    inParts: (header: number) => boolean = () => false
  ) {
    this.#inParts = inParts
    this.#lengthOf = lengthOf
    this.#onBody = onBody
  }

  push(chunk: Uint8Array): void {
    let at = 0
    while (at < chunk.length) {
      if (this.#left > 0) {
        const part = chunk.subarray(at, at + this.#left)
        this.#left -= part.length
        at += part.length
        this.#deliver(part)
        continue
      }
      if (this.#body === undefined) {
        while (this.#headerBytes < HEADER_BYTES && at < chunk.length) {
          this.#header = (this.#header << 8 | (chunk[at++] ?? 0)) >>> 0
          this.#headerBytes++
        }
        if (this.#headerBytes < HEADER_BYTES) return
        const length = this.#lengthOf(this.#header)
        if (length <= chunk.length - at) {
          this.#deliver(chunk.subarray(at, at += length))
          continue
        }
        this.#left = this.#inParts(this.#header) ? length : 0
        if (this.#left > 0) continue
        this.#body = allocUnsafe(length)
        this.#filled = 0
      }
      const part = chunk.subarray(at, at + this.#body.length - this.#filled)
      this.#body.set(part, this.#filled)
      this.#filled += part.length
      at += part.length
      if (this.#filled === this.#body.length) this.#deliver(this.#body)
    }
  }

  #deliver(body: Uint8Array): void {
    this.#body = undefined
    this.#headerBytes = 0
    this.#onBody(body, this.#header)
  }
}
