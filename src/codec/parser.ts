import { NO_BYTES } from '../base/bytes.ts'
import { malformed } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import { tooDeep, tooMany } from './encoder.ts'
import { EXT8, OBJECTS_PER_ERROR, Tag } from './tags.ts'
import { decodeText } from './text.ts'
import { type Budget, FILLING_MS, untag } from './untag.ts'

const scratch = new DataView(new ArrayBuffer(8))

/**
 * Reads MessagePack within the limits, and undoes the tags on the way. @msgpack/msgpack sizes arrays by what
 * their header claims and has no limit on nesting, so it would need a pass before it and another after it.
 */
export class Parser {
  readonly #limits: Limits
  readonly #budget: Budget = { ms: 0 }
  #bytes = NO_BYTES
  #at = 0
  #objects = 0
  /** The items that arrays have claimed to hold. Each takes at least a byte. */
  #claimed = 0

  constructor(limits: Limits) {
    this.#limits = limits
  }

  /** The result shares no memory with `bytes`. */
  parse(bytes: Uint8Array): unknown {
    this.#bytes = bytes
    this.#at = this.#objects = this.#claimed = 0
    this.#budget.ms = FILLING_MS
    const value = this.#value(0)
    if (this.#at !== bytes.length) throw malformed('a value has the wrong length')
    return value
  }

  #value(depth: number): unknown {
    const type = this.#bytes[this.#at++]
    if (type === undefined) throw malformed('a value ends early')
    if (type < 0x80) return type
    if (type < 0x90) return this.#fields(type - 0x80, depth)
    if (type < 0xa0) return this.#array(type - 0x90, depth)
    if (type < 0xc0) return decodeText(this.#bytes, this.#skip(type - 0xa0), this.#at)
    if (type >= 0xe0) return type - 0x100
    switch (type) {
      case 0xc0: return null
      case 0xc2: return false
      case 0xc3: return true
      case 0xc4: case 0xc5: case 0xc6: return this.#binary(this.#unsigned(1 << (type - 0xc4)))
      case 0xca: return this.#load(4).getFloat32(0)
      case 0xcb: return this.#load(8).getFloat64(0)
      case 0xcc: case 0xcd: case 0xce: case 0xcf: return this.#unsigned(1 << (type - 0xcc))
      case 0xd0: return this.#load(1).getInt8(0)
      case 0xd1: return this.#load(2).getInt16(0)
      case 0xd2: return this.#load(4).getInt32(0)
      case 0xd3: return this.#load(8).getInt32(0) * 2 ** 32 + scratch.getUint32(4)
      case 0xd9: case 0xda: case 0xdb:
        return decodeText(this.#bytes, this.#skip(this.#unsigned(1 << (type - 0xd9))), this.#at)
      case 0xdc: case 0xdd: return this.#array(this.#unsigned(2 << (type - 0xdc)), depth)
      case 0xde: case 0xdf: return this.#fields(this.#unsigned(2 << (type - 0xde)), depth)
      default: throw malformed('a value has an unknown type')
    }
  }

  #fields(count: number, depth: number): object {
    this.#enter(depth)
    const fields: Record<string, unknown> = {}
    for (let i = 0; i < count; i++) {
      const key = this.#value(depth + 1)
      if (typeof key !== 'string' || key === '__proto__') throw malformed('a bad key')
      fields[key] = this.#value(depth + 1)
    }
    return fields
  }

  #array(length: number, depth: number): unknown {
    if (length > 0 && this.#bytes[this.#at] === EXT8) return this.#tagged(length - 1, depth)
    this.#enter(depth)
    return this.#items(length, depth + 1)
  }

  #tagged(length: number, depth: number): unknown {
    const head = this.#load(3)
    if (head.getUint8(1) !== 0) throw malformed('a tag is not empty')
    const tag: Tag = head.getUint8(2)
    if (tag === Tag.Error) this.#objects += OBJECTS_PER_ERROR - 2
    if (tag === Tag.Map || tag === Tag.Set || tag === Tag.Object || tag === Tag.Error) {
      this.#enter(depth)
      return untag(tag, this.#items(length, depth + 1), this.#budget)
    }
    // A tagged scalar holds at most one number, string or run of bytes, and adds no level.
    const next = this.#bytes[this.#at] ?? 0
    if (length > 1 || (length === 1 && (next >> 5 === 0b100 || next >> 2 === 0b110111))) throw malformed('a bad tag')
    this.#countObject()
    return untag(tag, this.#items(length, depth), this.#budget)
  }

  #items(length: number, depth: number): unknown[] {
    this.#claimed += length
    if (this.#claimed > this.#bytes.length) throw malformed('a value ends early')
    const items = new Array<unknown>(length)
    for (let i = 0; i < length; i++) items[i] = this.#value(depth)
    return items
  }

  #binary(length: number): Uint8Array {
    this.#countObject()
    return new Uint8Array(this.#bytes.subarray(this.#skip(length), this.#at))
  }

  #enter(depth: number): void {
    if (depth >= this.#limits.maxDepth) throw tooDeep(this.#limits)
    this.#countObject()
  }

  #countObject(): void {
    if (++this.#objects > this.#limits.maxObjects) throw tooMany(this.#limits)
  }

  #unsigned(width: number): number {
    let value = 0
    for (let at = this.#skip(width); at < this.#at; at++) value = value * 256 + (this.#bytes[at] ?? 0)
    return value
  }

  /** Copies the next few bytes, which costs less than making a view of each value. */
  #load(width: number): DataView {
    const start = this.#skip(width)
    for (let i = 0; i < width; i++) scratch.setUint8(i, this.#bytes[start + i] ?? 0)
    return scratch
  }

  /** Returns where the skipped bytes start. */
  #skip(length: number): number {
    if (length > this.#bytes.length - this.#at) throw malformed('a value ends early')
    this.#at += length
    return this.#at - length
  }
}
