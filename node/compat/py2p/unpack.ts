import { isUtf8 } from 'node:buffer'
import { malformed } from '../../../src/base/errors.ts'
import type { Limits } from '../../../src/base/limits.ts'
import { tooDeep, tooMany } from '../../../src/codec/encoder.ts'

export const EXT_DATE = 13
const EXT_TIMESTAMP = -1
/** How js2p writes typed arrays: their memory, under these extension types. */
const EXT_ARRAYS = new Map<number, { new(buffer: ArrayBuffer): unknown, BYTES_PER_ELEMENT: number }>([
  [17, Int8Array],
  [18, Uint8Array],
  [19, Int16Array],
  [20, Uint16Array],
  [21, Int32Array],
  [22, Uint32Array],
  [23, Float32Array],
  [24, Float64Array],
  [25, Uint8ClampedArray],
  [26, Uint8Array]
])

/**
 * Reads plain MessagePack within the limits, a value at a time. The library's decoder has no limit on nesting, sizes
 * arrays by what their header claims, and turns Python's integer keys into text.
 */
export class Unpacker {
  #at = 0
  #objects = 0

  constructor(private readonly bytes: Buffer, private readonly limits: Limits) {}

  /** Enters an array, whose items `next` then reads. Returns their number. */
  arrayLength(): number {
    const type = this.#take(1).readUInt8()
    if (type >> 4 === 0x9) return type & 0xf
    if (type === 0xdc || type === 0xdd) return this.#unsigned(2 << (type - 0xdc))
    throw malformed('a message is not an array')
  }

  /** Throws only a `PinetError`. The result shares no memory with the input. */
  next(depth = 0): unknown {
    const type = this.bytes[this.#at++]
    if (type === undefined) throw malformed('a value ends early')
    if (type < 0x80) return type
    if (type < 0x90) return this.#map(type & 0xf, depth)
    if (type < 0xa0) return this.#array(type & 0xf, depth)
    if (type < 0xc0) return this.#text(type & 0x1f)
    if (type >= 0xe0) return type - 0x100
    switch (type) {
      case 0xc0: return null
      case 0xc2: return false
      case 0xc3: return true
      case 0xc4: case 0xc5: case 0xc6: return this.#binary(this.#unsigned(1 << (type - 0xc4)))
      case 0xc7: case 0xc8: case 0xc9: return this.#extension(this.#unsigned(1 << (type - 0xc7)))
      case 0xca: return this.#take(4).readFloatBE()
      case 0xcb: return this.#take(8).readDoubleBE()
      case 0xcc: case 0xcd: case 0xce: return this.#unsigned(1 << (type - 0xcc))
      case 0xcf: return narrow(this.#take(8).readBigUInt64BE())
      case 0xd0: case 0xd1: case 0xd2: return this.#take(1 << (type - 0xd0)).readIntBE(0, 1 << (type - 0xd0))
      case 0xd3: return narrow(this.#take(8).readBigInt64BE())
      case 0xd4: case 0xd5: case 0xd6: case 0xd7: case 0xd8: return this.#extension(1 << (type - 0xd4))
      case 0xd9: case 0xda: case 0xdb: return this.#text(this.#unsigned(1 << (type - 0xd9)))
      case 0xdc: case 0xdd: return this.#array(this.#unsigned(2 << (type - 0xdc)), depth)
      case 0xde: case 0xdf: return this.#map(this.#unsigned(2 << (type - 0xde)), depth)
      default: throw malformed('a value has an unknown type')
    }
  }

  #array(length: number, depth: number): unknown[] {
    if (depth >= this.limits.maxDepth) throw tooDeep(this.limits)
    this.#count()
    const items = []
    while (items.length < length) items.push(this.next(depth + 1))
    return items
  }

  #map(size: number, depth: number): unknown {
    const items = this.#array(2 * size, depth)
    const entries = Array.from({ length: size }, (_, i): [unknown, unknown] => [items[2 * i], items[2 * i + 1]])
    return entries.every(([key]) => typeof key === 'string') ? Object.fromEntries(entries) : new Map(entries)
  }

  #text(length: number): string {
    const bytes = this.#take(length)
    if (isUtf8(bytes)) return bytes.toString()
    throw malformed('text is not UTF-8')
  }

  #binary(length: number): Uint8Array<ArrayBuffer> {
    this.#count()
    return new Uint8Array(this.#take(length))
  }

  #extension(length: number): unknown {
    const type = this.#take(1).readInt8()
    const { buffer } = this.#binary(length)
    const bytes = Buffer.from(buffer)
    const TypedArray = EXT_ARRAYS.get(type)
    if (TypedArray !== undefined && length % TypedArray.BYTES_PER_ELEMENT === 0) return new TypedArray(buffer)
    if (type === EXT_TIMESTAMP && length === 4) return new Date(1000 * bytes.readUInt32BE())
    if (type === EXT_TIMESTAMP && length === 8) {
      const both = bytes.readBigUInt64BE()
      return new Date(1000 * Number(BigInt.asUintN(34, both)) + Number(both >> 34n) / 1e6)
    }
    if (type === EXT_TIMESTAMP && length === 12) {
      return new Date(1000 * Number(bytes.readBigInt64BE(4)) + bytes.readUInt32BE() / 1e6)
    }
    // A number takes at most 9 bytes, which also bounds the nesting of dates in dates.
    const time = type === EXT_DATE && length <= 9 ? new Unpacker(bytes, this.limits).next() : undefined
    if (typeof time === 'number') return new Date(time)
    throw malformed(`a value has the MessagePack extension ${type}, which the mesh has no type for`)
  }

  #count(): void {
    if (++this.#objects > this.limits.maxObjects) throw tooMany(this.limits)
  }

  #unsigned(width: number): number {
    return this.#take(width).readUIntBE(0, width)
  }

  #take(length: number): Buffer {
    if (length > this.bytes.length - this.#at) throw malformed('a value ends early')
    return this.bytes.subarray(this.#at, this.#at += length)
  }
}

function narrow(integer: bigint): number | bigint {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer
}
