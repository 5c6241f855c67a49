import { utf8 } from '../base/bytes.ts'

/** Text up to this length is written unit by unit, which alters nothing. */
export const LONGEST_VERBATIM_TEXT = 50

const encoder = new TextEncoder()

/** Writes MessagePack's own types, each in its shortest form, into a buffer that grows. */
export class Packer {
  bytes = new Uint8Array(2048)
  length = 0
  #view = new DataView(this.bytes.buffer)

  /** `checkGrowth` is told the length that the buffer is about to grow for, and may throw. */
  constructor(private readonly checkGrowth: (length: number) => void) {}

  byte(value: number): void {
    this.#reserve(1)
    this.bytes[this.length++] = value
  }

  number(value: number): void {
    this.#reserve(9)
    if (!Number.isSafeInteger(value)) {
      this.bytes[this.length] = 0xcb
      this.#view.setFloat64(this.length + 1, value)
      this.length += 9
    } else if (value >= -32 && value < 128) {
      this.bytes[this.length++] = value
    } else {
      const size = value < 0 ? -2 * value - 1 : value
      const power = size < 2 ** 8 ? 0 : size < 2 ** 16 ? 1 : size < 2 ** 32 ? 2 : 3
      this.#integer((value < 0 ? 0xd0 : 0xcc) + power, 1 << power, value)
    }
  }

  /** The head of an array of so many items. */
  array(length: number): void {
    this.#count(0x90, 0xdc, length)
  }

  /** The head of a map of so many pairs. */
  map(length: number): void {
    this.#count(0x80, 0xde, length)
  }

  binary(bytes: Uint8Array): void {
    this.#size(0xc4, bytes.length)
    this.#raw(bytes)
  }

  /** Most text is ASCII, so it is written as that until it shows otherwise. */
  text(value: string): void {
    const start = this.length
    const { length } = value
    this.#textHead(length)
    this.#reserve(length)
    const { bytes, length: at } = this
    let read = 0
    if (length > LONGEST_VERBATIM_TEXT) read = encoder.encodeInto(value, bytes.subarray(at, at + length)).read
    else for (let unit; read < length && (unit = value.charCodeAt(read)) < 0x80; read++) bytes[at + read] = unit
    this.length = read === length ? at + length : start
    if (read === length) return
    const encoded = length > LONGEST_VERBATIM_TEXT ? utf8(value) : verbatim(value)
    this.#textHead(encoded.length)
    this.#raw(encoded)
  }

  #textHead(length: number): void {
    if (length < 32) this.byte(0xa0 + length)
    else this.#size(0xd9, length)
  }

  #count(short: number, long: number, count: number): void {
    if (count < 16) this.byte(short + count)
    else if (count < 2 ** 16) this.#integer(long, 2, count)
    else this.#integer(long + 1, 4, count)
  }

  #size(first: number, size: number): void {
    const power = size < 2 ** 8 ? 0 : size < 2 ** 16 ? 1 : 2
    this.#integer(first + power, 1 << power, size)
  }

  #integer(type: number, width: number, value: number): void {
    this.#reserve(1 + width)
    const at = this.length + 1
    this.bytes[at - 1] = type
    this.length = at + width
    if (width === 1) this.bytes[at] = value
    else if (width === 2) this.#view.setInt16(at, value)
    else this.#view.setInt32(at + width - 4, value)
    if (width === 8) this.#view.setInt32(at, Math.floor(value / 2 ** 32))
  }

  #raw(bytes: ArrayLike<number>): void {
    this.#reserve(bytes.length)
    this.bytes.set(bytes, this.length)
    this.length += bytes.length
  }

  #reserve(size: number): void {
    if (this.length + size > this.bytes.length) this.#grow(this.length + size)
  }

  #grow(length: number): void {
    this.checkGrowth(length)
    const grown = new Uint8Array(Math.ceil(1.5 * length))
    grown.set(this.bytes)
    this.bytes = grown
    this.#view = new DataView(grown.buffer)
  }
}

/** UTF-8, except that an unpaired surrogate is kept, in three bytes. */
function verbatim(text: string): number[] {
  const bytes: number[] = []
  for (const character of text) {
    const point = character.codePointAt(0) as number
    let following = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3
    bytes.push(following === 0 ? point : 0xff80 >> following & 0xff | point >> 6 * following)
    while (following-- > 0) bytes.push(0x80 | point >> 6 * following & 0x3f)
  }
  return bytes
}
