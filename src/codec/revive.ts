import { ExtData } from '@msgpack/msgpack'
import { isArray, isObject } from '../base/checks.ts'
import { malformed } from '../base/errors.ts'
import { Tag } from './tags.ts'

/** Undoes `Flattener`, in place. Bytes are copied, so that no caller shares the buffer of a frame. */
export function revive(value: unknown): unknown {
  if (value instanceof Uint8Array) return new Uint8Array(value)
  if (isArray(value)) {
    const first = value[0]
    if (first instanceof ExtData) return untag(first.type, value.slice(1).map(revive))
    for (let i = 0; i < value.length; i++) value[i] = revive(value[i])
  } else if (isObject(value)) {
    for (const key of Object.keys(value)) value[key] = revive(value[key])
  }
  return value
}

function untag(tag: Tag, items: unknown[]): unknown {
  const [first] = items
  if (tag === Tag.Undefined) return undefined
  if (tag === Tag.NegativeZero) return -0
  if (tag === Tag.Set) return new Set(items)
  if (tag === Tag.Map) return new Map(pairs(items))
  if (tag === Tag.Date && typeof first === 'number') return new Date(first)
  if (tag === Tag.Text && typeof first === 'string' && first.startsWith('"')) return JSON.parse(first)
  if (tag === Tag.BigInt && typeof first === 'string') {
    return first.startsWith('-') ? -BigInt(`0x${first.slice(1)}`) : BigInt(`0x${first}`)
  }
  // `fromEntries` defines its keys, so `__proto__` stays data.
  if (tag === Tag.Object && items.every((item, i) => i % 2 === 1 || typeof item === 'string')) {
    return Object.fromEntries(pairs(items))
  }
  throw malformed('a bad tag')
}

function pairs(items: unknown[]): Array<[unknown, unknown]> {
  return Array.from({ length: items.length >> 1 }, (_, i) => [items[2 * i], items[2 * i + 1]])
}
