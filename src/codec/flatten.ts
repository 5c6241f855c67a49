import { ExtData } from '@msgpack/msgpack'
import { NO_BYTES } from '../base/bytes.ts'
import { isObject, typeName } from '../base/checks.ts'
import { invalid, PinetError } from '../base/errors.ts'
import { type Limits, MiB } from '../base/limits.ts'
import { BINARY_TYPES, bytesOf } from './binary.ts'
import { fieldsOfError, isError } from './error-fields.ts'
import { OBJECTS_PER_ERROR, Tag } from './tags.ts'

/** The library writes shorter strings unit by unit, which alters nothing. */
export const LONGEST_VERBATIM_TEXT = 50
const UNSAFE_TEXT = /^\uFEFF|\p{Cs}/u

const tagged = (tag: Tag, items: unknown[] = []): unknown[] => [new ExtData(tag, NO_BYTES), ...items]
const isUnsafeText = (text: string): boolean => text.length > LONGEST_VERBATIM_TEXT && UNSAFE_TEXT.test(text)

/** Thrown inside the walk. Each level adds its step on the way out, so a good value pays nothing for paths. */
class Fault {
  readonly steps: Array<{ parent: object, label: string }> = []
  constructor(readonly value: unknown, readonly kind: 'type' | 'depth' | 'size') {}
}

/** Rewrites a value into plain MessagePack types. Parts that are plain already are returned as they are. */
export class Flattener {
  /** Whether the latest value holds a type that version 0.1 does not know. */
  needsGuard = false
  readonly #limits: Limits
  #objects = 0
  /** At most the bytes so far. A value can list one large part many times, and encoding it would fill the memory. */
  #bytes = 0
  #hasNewTag = false

  constructor(limits: Limits) {
    this.#limits = limits
  }

  flatten(value: unknown): unknown {
    // A getter or a `toJSON` may send a value of its own while this one is under way.
    const outer = this.#hasNewTag
    this.#hasNewTag = false
    this.#objects = this.#bytes = 0
    try {
      const flat = this.#value(value, 0)
      this.#checkBytes()
      this.needsGuard = this.#hasNewTag
      return flat
    } catch (thrown) {
      throw thrown instanceof Fault ? this.#explain(thrown) : thrown
    } finally {
      this.#hasNewTag = outer
    }
  }

  #value(value: unknown, depth: number): unknown {
    switch (typeof value) {
      case 'number': return Object.is(value, -0) ? this.#scalar(Tag.NegativeZero) : value
      case 'string':
        this.#bytes += value.length
        if (value.length <= LONGEST_VERBATIM_TEXT) return value
        this.#checkBytes()
        return isUnsafeText(value) ? this.#scalar(Tag.Text, JSON.stringify(value)) : value
      case 'boolean': return value
      case 'object': return value === null ? value : this.#object(value, depth)
      case 'undefined': return this.#scalar(Tag.Undefined)
      case 'bigint': return this.#scalar(Tag.BigInt, this.#value(value.toString(16), depth))
      default: throw new Fault(value, 'type')
    }
  }

  /** It travels as an array, so it costs its receiver what an object does. */
  #scalar(tag: Tag, ...items: unknown[]): unknown[] {
    if (++this.#objects > this.#limits.maxObjects) throw tooMany(this.#limits)
    return tagged(tag, items)
  }

  /** A value near the limit is left to the encoder, which can tell its exact size. */
  #checkBytes(): void {
    const { maxMessageBytes } = this.#limits
    if (this.#bytes <= 2 * maxMessageBytes + MiB) return
    throw new PinetError('TOO_LARGE', `The value takes at least ${this.#bytes} bytes and the limit is ${maxMessageBytes}. Send it in parts, or raise limits.maxMessageBytes on every peer.`)
  }

  /** `source` is the instance whose `toJSON` gave `value`. */
  #object(value: object, depth: number, source?: object): unknown {
    if (Array.isArray(value)) return this.#items(source ?? value, value, depth)
    if (Object.getPrototypeOf(value) === Object.prototype && !hasToJson(value)) {
      return this.#fields(value as Record<string, unknown>, depth, source)
    }
    return this.#instance(value, depth, source)
  }

  /** Types are told by name as well as by class, so that those of another realm pass. */
  #instance(value: object, depth: number, source?: object): unknown {
    if (value instanceof Uint8Array) return this.#binary(value, 'Uint8Array')
    if (value instanceof Date) return this.#scalar(Tag.Date, value.getTime())
    const type = typeName(value)
    if (ArrayBuffer.isView(value) || type === 'ArrayBuffer') return this.#binary(value as ArrayBufferView, type)
    if (type === 'Date') return this.#scalar(Tag.Date, (value as Date).getTime())
    if (type === 'Map' || value instanceof Map) {
      return tagged(Tag.Map, this.#items(value, [...value as Map<unknown, unknown>].flat(), depth))
    }
    if (type === 'Set' || value instanceof Set) {
      return tagged(Tag.Set, this.#items(value, [...value as Set<unknown>], depth))
    }
    if (isError(value)) {
      this.#count(value, OBJECTS_PER_ERROR - 1)
      this.#hasNewTag = true
      return tagged(Tag.Error, [this.#fields(fieldsOfError(value), depth + 1, value)])
    }
    // As in JSON, what `toJSON` returns is not asked again.
    if (source === undefined && hasToJson(value)) {
      const chosen = value.toJSON()
      return isObject(chosen) || Array.isArray(chosen) ? this.#object(chosen, depth, value) : this.#value(chosen, depth)
    }
    if (type !== 'Object') throw new Fault(value, 'type')
    return this.#fields({ ...value }, depth, source ?? value)
  }

  #binary(value: ArrayBuffer | ArrayBufferView, type: string): unknown {
    this.#count(value, 1)
    this.#bytes += value.byteLength
    if (type === 'Uint8Array') return value
    const index = BINARY_TYPES.indexOf(type)
    if (index < 0) throw new Fault(value, 'type')
    this.#count(value, 1)
    this.#hasNewTag = true
    return tagged(Tag.Binary + index, [bytesOf(value)])
  }

  #enter(parent: object, depth: number): void {
    this.#count(parent, 1)
    if (depth >= this.#limits.maxDepth) throw new Fault(parent, 'depth')
  }

  #count(value: object, objects: number): void {
    if ((this.#objects += objects) > this.#limits.maxObjects) throw new Fault(value, 'size')
  }

  #items(parent: object, items: unknown[], depth: number): unknown[] {
    this.#enter(parent, depth)
    this.#bytes += items.length
    this.#checkBytes()
    let result = items
    let i = 0
    try {
      for (; i < items.length; i++) {
        const item = items[i]
        const flat = this.#value(item, depth + 1)
        if (Object.is(flat, item)) continue
        if (result === items) result = Array.from(items)
        result[i] = flat
      }
    } catch (thrown) {
      if (thrown instanceof Fault) thrown.steps.unshift({ parent, label: `[${typeName(parent) === 'Map' ? i >> 1 : i}]` })
      throw thrown
    }
    return result
  }

  #fields(fields: Record<string, unknown>, depth: number, parent: object = fields): unknown {
    this.#enter(parent, depth)
    let result = fields
    let unsafeKey = false
    let key = ''
    try {
      for (key of Object.keys(fields)) {
        this.#bytes += key.length + 1
        unsafeKey ||= key === '__proto__' || isUnsafeText(key)
        const item = fields[key]
        const flat = this.#value(item, depth + 1)
        if (Object.is(flat, item)) continue
        if (result === fields) result = { ...fields }
        result[key] = flat
      }
    } catch (thrown) {
      if (thrown instanceof Fault) thrown.steps.unshift({ parent, label: `.${key}` })
      throw thrown
    }
    this.#checkBytes()
    if (!unsafeKey) return result
    return tagged(Tag.Object, Object.entries(result).flatMap(([name, item]) => [this.#value(name, depth), item]))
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
