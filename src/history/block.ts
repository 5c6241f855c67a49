import { malformed } from '../base/errors.ts'

/** MessagePack's mark of a 64-bit float. */
const FLOAT = 0xcb
const FLOAT_BYTES = 8
/** The most that the two numbers before a value take. */
const HEAD_BYTES = 13

/**
 * Encoded values with their times, packed alike in memory and on the wire. Each starts with a LEB128 number: twice the
 * milliseconds since the one before, plus 1 for a float. Then come the float's 8 bytes, or a length and MessagePack.
 */
export class Block {
  readonly bytes: Uint8Array
  readonly view: DataView
  readonly firstTime: number
  lastTime: number
  length = 0
  count = 0
  /** Of the numbers in it. */
  lowest = Infinity
  highest = -Infinity

  constructor(firstTime: number, bytes: Uint8Array) {
    this.bytes = bytes
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    this.firstTime = this.lastTime = firstTime
  }

  static sizeFor(payload: Uint8Array): number {
    return HEAD_BYTES + payload.length
  }

  hasRoomFor(payload: Uint8Array): boolean {
    return this.length + Block.sizeFor(payload) <= this.bytes.length
  }

  add(time: number, payload: Uint8Array): void {
    const isFloat = payload[0] === FLOAT
    this.#write(Math.max(0, time - this.lastTime) * 2 + Number(isFloat))
    this.lastTime = Math.max(time, this.lastTime)
    if (!isFloat) this.#write(payload.length)
    const start = this.length
    if (isFloat) {
      for (let i = 1; i <= FLOAT_BYTES; i++) this.bytes[this.length++] = payload[i] ?? 0
    } else {
      this.bytes.set(payload, start)
      this.length += payload.length
    }
    this.count++
    const number = numberAt(this.view, start, isFloat)
    if (number < this.lowest) this.lowest = number
    if (number > this.highest) this.highest = number
  }

  #write(value: number): void {
    for (; value > 0x7f; value = Math.floor(value / 128)) this.bytes[this.length++] = value % 128 | 0x80
    this.bytes[this.length++] = value
  }
}

/** Steps through a block. It throws on bytes that no `Block` wrote. */
export class Cursor {
  readonly #block: Block
  time: number
  /** The position in the block of the value that it is at. */
  index = -1
  #isFloat = false
  #start = 0
  #end = 0

  constructor(block: Block) {
    this.#block = block
    this.time = block.firstTime
  }

  next(): boolean {
    if (this.#end >= this.#block.length) return false
    const head = this.#read()
    this.#isFloat = head % 2 === 1
    this.time += Math.floor(head / 2)
    const size = this.#isFloat ? FLOAT_BYTES : this.#read()
    this.#start = this.#end
    this.#end += size
    if (size === 0 || this.#end > this.#block.length) throw malformed('a past value ends early')
    this.index++
    return true
  }

  /** `NaN` unless the value is a number or a boolean. */
  get number(): number {
    return numberAt(this.#block.view, this.#start, this.#isFloat)
  }

  get payload(): Uint8Array {
    const { bytes } = this.#block
    if (!this.#isFloat) return bytes.subarray(this.#start, this.#end)
    const payload = Uint8Array.prototype.slice.call(bytes, this.#start - 1, this.#end)
    payload[0] = FLOAT
    return payload
  }

  #read(): number {
    let value = 0
    for (let scale = 1; scale <= 2 ** 42 && this.#end < this.#block.length; scale *= 128) {
      const byte = this.#block.bytes[this.#end++] ?? 0
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw malformed('a bad time or length of a past value')
  }
}

/** Reads MessagePack's numbers in place, since thinning looks at far more values than it keeps. */
function numberAt(view: DataView, at: number, isFloat: boolean): number {
  if (isFloat) return view.getFloat64(at)
  const mark = view.getUint8(at)
  if (mark < 0x80 || mark >= 0xe0) return view.getInt8(at)
  switch (mark) {
    case 0xc2: return 0
    case 0xc3: return 1
    case 0xcc: return view.getUint8(at + 1)
    case 0xcd: return view.getUint16(at + 1)
    case 0xce: return view.getUint32(at + 1)
    case 0xcf: return view.getUint32(at + 1) * 2 ** 32 + view.getUint32(at + 5)
    case 0xd0: return view.getInt8(at + 1)
    case 0xd1: return view.getInt16(at + 1)
    case 0xd2: return view.getInt32(at + 1)
    case 0xd3: return view.getInt32(at + 1) * 2 ** 32 + view.getUint32(at + 5)
    default: return NaN
  }
}
