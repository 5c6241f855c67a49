import { malformed } from './errors.ts'

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { ignoreBOM: true })

/** The longest name that any setting of the limits allows, in UTF-8. */
const LONGEST_TEXT = 3 * 4096

export const NO_BYTES: Uint8Array = new Uint8Array(0)

export function utf8(text: string): Uint8Array {
  return encoder.encode(text)
}

export function decodeUtf8(bytes: Uint8Array, start: number, end: number): string {
  return decoder.decode(bytes.subarray(start, end))
}

/** Builds a frame in a buffer that is used again for the next one. */
export class Writer {
  #bytes = new Uint8Array(1024)
  length = 0

  byte(value: number): this {
    this.#reserve(1)
    this.#bytes[this.length++] = value
    return this
  }

  /** An unsigned LEB128 number of up to 53 bits. */
  count(value: number): this {
    this.#reserve(8)
    const bytes = this.#bytes
    for (; value > 0x7fffffff; value = Math.floor(value / 128)) bytes[this.length++] = value % 128 | 0x80
    for (; value > 0x7f; value >>= 7) bytes[this.length++] = value & 0x7f | 0x80
    bytes[this.length++] = value
    return this
  }

  /** A whole number of either sign, in zigzag order. */
  signed(value: number): this {
    return this.count(value < 0 ? -2 * value - 1 : 2 * value)
  }

  raw(bytes: Uint8Array): this {
    this.#reserve(bytes.length)
    this.#bytes.set(bytes, this.length)
    this.length += bytes.length
    return this
  }

  text(value: string): this {
    const start = this.length
    this.count(value.length).#reserve(value.length)
    for (let i = 0; i < value.length; i++) {
      const unit = value.charCodeAt(i)
      if (unit > 0x7f) {
        const bytes = utf8(value)
        this.length = start
        return this.count(bytes.length).raw(bytes)
      }
      this.#bytes[this.length++] = unit
    }
    return this
  }

  /** Returns what was written, which the next write overwrites, and starts again. */
  borrow(): Uint8Array {
    const { length } = this
    this.length = 0
    return this.#bytes.subarray(0, length)
  }

  /** Returns a copy of what was written, followed by `tail`, and starts again. */
  take(tail: Uint8Array = NO_BYTES): Uint8Array {
    const { length } = this
    this.length = 0
    if (tail.length === 0) return this.#bytes.slice(0, length)
    const whole = new Uint8Array(length + tail.length)
    whole.set(this.#bytes.subarray(0, length))
    whole.set(tail, length)
    return whole
  }

  #reserve(size: number): void {
    if (this.length + size <= this.#bytes.length) return
    const grown = new Uint8Array(2 * (this.length + size))
    grown.set(this.#bytes)
    this.#bytes = grown
  }
}

/** Reads what a `Writer` wrote, and throws rather than read past the end. */
export class Reader {
  readonly #bytes: Uint8Array
  #at = 0

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes
  }

  get done(): boolean {
    return this.#at >= this.#bytes.length
  }

  byte(): number {
    const value = this.#bytes[this.#at++]
    if (value === undefined) throw malformed('a frame ends early')
    return value
  }

  count(): number {
    let value = 0
    for (let scale = 1; scale <= 2 ** 49; scale *= 128) {
      const byte = this.byte()
      value += (byte & 0x7f) * scale
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value
    }
    throw malformed('a number is too long')
  }

  signed(): number {
    const value = this.count()
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2
  }

  raw(length: number): Uint8Array {
    const start = this.#skip(length)
    return length === 0 ? NO_BYTES : this.#bytes.subarray(start, this.#at)
  }

  rest(): Uint8Array {
    return this.raw(this.#bytes.length - this.#at)
  }

  text(cache: TextCache): string {
    const start = this.#skip(this.count())
    if (this.#at - start > LONGEST_TEXT) throw malformed('a name is too long')
    return start === this.#at ? '' : cache.decode(this.#bytes, start, this.#at)
  }

  #skip(length: number): number {
    if (length > this.#bytes.length - this.#at) throw malformed('a frame ends early')
    this.#at += length
    return this.#at - length
  }
}

const CACHE_SLOTS = 4096
const LONGEST_CACHED = 128

/** The same few names arrive all the time. Finding the string again is much cheaper than decoding and hashing it. */
export class TextCache {
  readonly #slots = new Array<string>(CACHE_SLOTS).fill('')
  readonly #decode: typeof decodeUtf8

  constructor(decode = decodeUtf8) {
    this.#decode = decode
  }

  decode(bytes: Uint8Array, start: number, end: number): string {
    if (end - start > LONGEST_CACHED) return this.#decode(bytes, start, end)
    let hash = 0
    for (let i = start; i < end; i++) hash = Math.imul(hash, 31) + (bytes[i] ?? 0) | 0
    const slot = hash & (CACHE_SLOTS - 1)
    const known = this.#slots[slot] ?? ''
    let same = known.length === end - start
    for (let i = 0; same && i < known.length; i++) {
      const unit = known.charCodeAt(i)
      same = unit < 0x80 && unit === bytes[start + i]
    }
    return same ? known : (this.#slots[slot] = this.#decode(bytes, start, end))
  }
}
