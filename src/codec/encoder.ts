import { isObject, typeName } from '../base/checks.ts'
import { invalid, PinetError } from '../base/errors.ts'
import { type Limits, MiB } from '../base/limits.ts'
import { BINARY_TYPES, bytesOf } from './binary.ts'
import { fieldsOfError, isError } from './error-fields.ts'
import { withGuard } from './guard.ts'
import { LONGEST_VERBATIM_TEXT, Packer } from './packer.ts'
import { EXT8, OBJECTS_PER_ERROR, Tag } from './tags.ts'

const UNSAFE_TEXT = /^\uFEFF|\p{Cs}/u
/** A buffer that has grown beyond this is not kept for the next value. */
const LARGEST_KEPT = 4 * MiB

const isUnsafeText = (text: string): boolean => text.length > LONGEST_VERBATIM_TEXT && UNSAFE_TEXT.test(text)
const { hasOwnProperty } = Object.prototype

/** Thrown inside the walk. Each level adds its step on the way out, so a good value pays nothing for paths. */
class Fault {
  readonly steps: Array<{ parent: object, label: string }> = []
  constructor(readonly value: unknown, readonly kind: 'type' | 'depth' | 'size') {}
}

/** Checks a value against the limits, tags what MessagePack lacks, and writes it, all in one pass. */
export class Encoder {
  readonly #limits: Limits
  #out = this.#createPacker()
  #objects = 0
  /** Whether the value holds a type that version 0.1 does not know. */
  #needsGuard = false
  #isBusy = false

  constructor(limits: Limits) {
    this.#limits = limits
  }

  /** The result is overwritten by the next. */
  encode(value: unknown): Uint8Array {
    // A getter or a `toJSON` may send a value of its own while this one is under way.
    if (this.#isBusy) return new Encoder(this.#limits).encode(value)
    const out = this.#out
    this.#isBusy = true
    this.#needsGuard = false
    this.#objects = out.length = 0
    try {
      this.#value(value, 0)
      const bytes = out.bytes.subarray(0, out.length)
      return this.#needsGuard ? withGuard(bytes) : bytes
    } catch (thrown) {
      throw thrown instanceof Fault ? this.#explain(thrown) : thrown
    } finally {
      this.#isBusy = false
      if (out.bytes.length > LARGEST_KEPT) this.#out = this.#createPacker()
    }
  }

  /** A value can list one large part many times, and fill the memory. One near the limit is finished, for its size. */
  #createPacker(): Packer {
    return new Packer((length) => {
      const { maxMessageBytes } = this.#limits
      if (length <= 2 * maxMessageBytes + MiB) return
      throw new PinetError('TOO_LARGE', `The value takes at least ${length} bytes and the limit is ${maxMessageBytes}. Send it in parts, or raise limits.maxMessageBytes on every peer.`)
    })
  }

  #value(value: unknown, depth: number): void {
    const out = this.#out
    switch (typeof value) {
      case 'number': return Object.is(value, -0) ? this.#scalar(Tag.NegativeZero) : out.number(value)
      case 'string': return isUnsafeText(value) ? this.#scalar(Tag.Text, JSON.stringify(value)) : out.text(value)
      case 'boolean': return out.byte(value ? 0xc3 : 0xc2)
      case 'object': return value === null ? out.byte(0xc0) : this.#object(value, depth)
      case 'undefined': return this.#scalar(Tag.Undefined)
      case 'bigint': return this.#scalar(Tag.BigInt, value.toString(16))
      default: throw new Fault(value, 'type')
    }
  }

  /** Begins an array of a tag and so many items. */
  #tag(tag: Tag, items: number): void {
    this.#needsGuard ||= tag >= Tag.Error
    this.#out.array(1 + items)
    for (const byte of [EXT8, 0, tag]) this.#out.byte(byte)
  }

  /** It travels as an array, so it costs its receiver what an object does. */
  #scalar(tag: Tag, item?: string | number): void {
    if (++this.#objects > this.#limits.maxObjects) throw tooMany(this.#limits)
    this.#tag(tag, item === undefined ? 0 : 1)
    if (item !== undefined) this.#value(item, 0)
  }

  /** `source` is the instance whose `toJSON` gave `value`. */
  #object(value: object, depth: number, source?: object): void {
    if (Array.isArray(value)) return this.#items(source ?? value, value, depth)
    if (Object.getPrototypeOf(value) === Object.prototype && !hasToJson(value)) {
      return this.#fields(value as Record<string, unknown>, depth, source)
    }
    this.#instance(value, depth, source)
  }

  /** Types are told by name as well as by class, so that those of another realm pass. */
  #instance(value: object, depth: number, source?: object): void {
    if (value instanceof Uint8Array) return this.#binary(value, 'Uint8Array')
    if (value instanceof Date) return this.#scalar(Tag.Date, value.getTime())
    const type = typeName(value)
    if (ArrayBuffer.isView(value) || type === 'ArrayBuffer') return this.#binary(value as ArrayBufferView, type)
    if (type === 'Date') return this.#scalar(Tag.Date, (value as Date).getTime())
    if (type === 'Map' || value instanceof Map) {
      return this.#items(value, [...value as Map<unknown, unknown>].flat(), depth, Tag.Map)
    }
    if (type === 'Set' || value instanceof Set) return this.#items(value, [...value as Set<unknown>], depth, Tag.Set)
    if (isError(value)) {
      this.#count(value, OBJECTS_PER_ERROR - 1)
      this.#tag(Tag.Error, 1)
      return this.#fields(fieldsOfError(value), depth + 1, value)
    }
    // As in JSON, what `toJSON` returns is not asked again.
    if (source === undefined && hasToJson(value)) {
      const chosen = value.toJSON()
      return isObject(chosen) || Array.isArray(chosen) ? this.#object(chosen, depth, value) : this.#value(chosen, depth)
    }
    if (type !== 'Object') throw new Fault(value, 'type')
    this.#fields({ ...value }, depth, source ?? value)
  }

  #binary(value: ArrayBuffer | ArrayBufferView, type: string): void {
    this.#count(value, 1)
    if (type === 'Uint8Array') return this.#out.binary(value as Uint8Array)
    const index = BINARY_TYPES.indexOf(type)
    if (index < 0) throw new Fault(value, 'type')
    this.#count(value, 1)
    this.#tag(Tag.Binary + index, 1)
    this.#out.binary(bytesOf(value))
  }

  #enter(parent: object, depth: number): void {
    this.#count(parent, 1)
    if (depth >= this.#limits.maxDepth) throw new Fault(parent, 'depth')
  }

  #count(value: object, objects: number): void {
    if ((this.#objects += objects) > this.#limits.maxObjects) throw new Fault(value, 'size')
  }

  #items(parent: object, items: unknown[], depth: number, tag?: Tag): void {
    const { length } = items
    this.#enter(parent, depth)
    if (tag === undefined) this.#out.array(length)
    else this.#tag(tag, length)
    let i = 0
    try {
      for (; i < length; i++) this.#value(items[i], depth + 1)
    } catch (thrown) {
      if (thrown instanceof Fault) thrown.steps.unshift({ parent, label: `[${tag === Tag.Map ? i >> 1 : i}]` })
      throw thrown
    }
  }

  #fields(fields: Record<string, unknown>, depth: number, parent: object = fields): void {
    const start = this.#out.length
    const objects = this.#objects
    let left = 0
    let isTagged = false
    // Unlike `Object.keys`, these loops make no array, and engines read their fields with no look-up.
    for (const key in fields) {
      if (!hasOwnProperty.call(fields, key)) continue
      left++
      isTagged ||= key === '__proto__' || isUnsafeText(key)
    }
    this.#enter(parent, depth)
    if (isTagged) this.#tag(Tag.Object, 2 * left)
    else this.#out.map(left)
    for (const key in fields) {
      if (!hasOwnProperty.call(fields, key)) continue
      left--
      try {
        this.#value(key, depth)
        this.#value(fields[key], depth + 1)
      } catch (thrown) {
        if (thrown instanceof Fault) thrown.steps.unshift({ parent, label: `.${key}` })
        throw thrown
      }
    }
    if (left === 0) return
    // A getter has deleted a field that was counted.
    this.#out.length = start
    this.#objects = objects
    this.#fields({ ...fields }, depth, parent)
  }

  #explain({ value, kind, steps }: Fault): PinetError {
    const path = (length: number): string => `value${steps.slice(0, length).map(({ label }) => label).join('')}`
    if (typeName(value) === 'Promise') return invalid(`${path(steps.length)} is a Promise. Await it first.`)
    if (kind === 'type') {
      return invalid(`${path(steps.length)} is a ${typeName(value)}, which cannot be sent. Use JSON values, undefined, bigint, Date, Map, Set, Error or typed arrays, or give its class a toJSON().`)
    }
    const cycle = steps.findIndex(({ parent }, i) => steps.findIndex((step) => step.parent === parent) < i)
    if (cycle >= 0) return invalid(`${path(cycle)} refers to an object that contains it. Remove the cycle.`)
    return kind === 'depth' ? tooDeep(this.#limits) : tooMany(this.#limits)
  }
}

function hasToJson(value: object): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown }).toJSON === 'function'
}

export function tooDeep({ maxDepth }: Limits): PinetError {
  return new PinetError('TOO_LARGE', `The value is nested more than ${maxDepth} levels deep. Flatten it, or raise limits.maxDepth.`)
}

export function tooMany({ maxObjects }: Limits): PinetError {
  return new PinetError('TOO_LARGE', `The value holds more than ${maxObjects} objects. Send it in parts, or raise limits.maxObjects.`)
}
