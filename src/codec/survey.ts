import { malformed } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import { tooDeep, tooMany } from './flatten.ts'
import { Tag } from './tags.ts'

const EXT8 = 0xc7
/** Bytes that follow the type byte of each number, from 0xca (float 32) to 0xd3 (int 64). */
const NUMBER_WIDTHS = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8]

/**
 * Walks MessagePack bytes without building anything. The library sizes arrays by what their header claims and has no
 * limit on nesting, so it only ever sees bytes that passed here.
 */
export class Survey {
  readonly #limits: Limits
  #bytes: Uint8Array = new Uint8Array(0)
  #at = 0
  #objects = 0
  #plain = true

  constructor(limits: Limits) {
    this.#limits = limits
  }

  /** Throws on a fault or a limit. Returns false if the value holds tags or bytes, which need reviving. */
  isPlain(bytes: Uint8Array): boolean {
    this.#bytes = bytes
    this.#at = this.#objects = 0
    this.#plain = true
    this.#values(1, 0)
    if (this.#at !== bytes.length) throw malformed('a value has the wrong length')
    return this.#plain
  }

  #values(count: number, depth: number): void {
    for (let i = 0; i < count; i++) {
      const type = this.#bytes[this.#at++]
      if (type === undefined) throw malformed('a value ends early')
      if (type < 0x80 || type >= 0xe0 || type === 0xc0 || type === 0xc2 || type === 0xc3) continue
      if (type < 0x90) this.#container(2 * (type - 0x80), depth)
      else if (type < 0xa0) this.#array(type - 0x90, depth)
      else if (type < 0xc0) this.#at += type - 0xa0
      else if (type >= 0xca && type <= 0xd3) this.#at += NUMBER_WIDTHS[type - 0xca] ?? 0
      else if (type >= 0xd9 && type <= 0xdb) this.#skip(1 << (type - 0xd9))
      else if (type >= 0xde) this.#container(2 * this.#length(2 << (type - 0xde)), depth)
      else if (type >= 0xdc) this.#array(this.#length(2 << (type - 0xdc)), depth)
      else if (type >= 0xc4 && type <= 0xc6) this.#binary(1 << (type - 0xc4))
      else throw malformed('a value has an unknown type')
    }
  }

  #array(length: number, depth: number): void {
    if (length === 0 || this.#bytes[this.#at] !== EXT8) return this.#container(length, depth)
    if (this.#bytes[this.#at + 1] !== 0) throw malformed('a tag is not empty')
    const tag = this.#bytes[this.#at + 2]
    this.#at += 3
    this.#plain = false
    if (tag === Tag.Map || tag === Tag.Set || tag === Tag.Object) return this.#container(length - 1, depth)
    // A tagged scalar holds at most one number or string, and adds no level.
    const next = this.#bytes[this.#at] ?? 0
    if (length > 2 || (length === 2 && (next >> 5 === 0b100 || next >> 2 === 0b110111))) throw malformed('a bad tag')
    this.#countObject()
    this.#values(length - 1, depth)
  }

  #container(count: number, depth: number): void {
    if (depth >= this.#limits.maxDepth) throw tooDeep(this.#limits)
    this.#countObject()
    this.#values(count, depth + 1)
  }

  #binary(width: number): void {
    this.#plain = false
    this.#countObject()
    this.#skip(width)
  }

  #countObject(): void {
    if (++this.#objects > this.#limits.maxObjects) throw tooMany(this.#limits)
  }

  #skip(width: number): void {
    const length = this.#length(width)
    this.#at += length
  }

  #length(width: number): number {
    let length = 0
    for (let i = 0; i < width; i++) length = length * 256 + (this.#bytes[this.#at++] ?? 0)
    return length
  }
}
