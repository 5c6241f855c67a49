import { isArray, isObject } from '../base/checks.ts'
import { invalid, quote } from '../base/errors.ts'
import { HIGHEST_LIMITS } from '../base/limits.ts'
import { errorFromFields, fieldsOfError } from '../codec/error-fields.ts'
import { describeBinary, fromBase64, reviveBinary, toBase64 } from './binary.ts'
import { escapeControls } from './text.ts'

/**
 * What JSON lacks is an object with one of these as its only key. docs/cli.md gives the forms.
 * A new tag would change the meaning of users' objects, so further types are forms of `$object`.
 */
const TAGS = ['$undefined', '$number', '$bigint', '$date', '$bytes', '$map', '$set', '$object']
const ISO_DATE = /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d))?$/

/** One line of JSON that keeps the type of every value that a mesh carries. */
export function toJson(value: unknown): string {
  return escapeControls(JSON.stringify(tag(value)))
}

/** Throws `SyntaxError` for what is not JSON, and `PinetError` for a malformed tag. */
export function fromJson(text: string): unknown {
  return untag(JSON.parse(text), 0)
}

function tag(value: unknown): unknown {
  if (value === undefined) return { $undefined: true }
  if (typeof value === 'bigint') return { $bigint: String(value) }
  if (Object.is(value, -0)) return { $number: '-0' }
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) }
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Date) return { $date: value.toJSON() }
  if (value instanceof Uint8Array) return { $bytes: toBase64(value) }
  if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) return { $object: tag(describeBinary(value)) }
  if (value instanceof Error) return { $object: { type: 'Error', fields: tag(fieldsOfError(value)) } }
  if (value instanceof Map) return { $map: tag([...value]) }
  if (value instanceof Set) return { $set: tag([...value]) }
  if (isArray(value)) return Array.from(value, tag)
  const entries = Object.entries(value).map(([key, item]) => [key, tag(item)] as const)
  // Unlike an assignment, `fromEntries` keeps a `__proto__` key as data.
  return tagOf(value) === undefined ? Object.fromEntries(entries) : { $object: entries }
}

function untag(value: unknown, depth: number): unknown {
  // A Map takes two levels here for its one on the wire.
  if (depth > 2 * (HIGHEST_LIMITS.maxDepth ?? 0)) throw invalid('The value is nested too deeply.')
  if (typeof value !== 'object' || value === null) return value
  // In place and in a loop, so that the deepest value takes one frame of the stack for each level.
  const parts = value as Record<string | number, unknown>
  for (const key of isArray(value) ? value.keys() : Object.keys(value)) parts[key] = untag(parts[key], depth + 1)
  const name = isArray(value) ? undefined : tagOf(value)
  return name === undefined ? value : revive(name, parts[name])
}

function tagOf(value: object): string | undefined {
  const keys = Object.keys(value)
  return keys.length === 1 ? TAGS.find((name) => name === keys[0]) : undefined
}

function revive(name: string, body: unknown): unknown {
  const text = typeof body === 'string' ? body : '?'
  if (name === '$undefined' && body === true) return undefined
  if (name === '$number' && /^(NaN|-?Infinity|-0)$/.test(text)) return Number(text)
  if (name === '$bigint' && /^-?\d+$/.test(text)) return BigInt(text)
  if (name === '$date' && body === null) return new Date(NaN)
  const date = name === '$date' ? parseDate(text) : undefined
  if (date !== undefined) return date
  const bytes = name === '$bytes' ? fromBase64(body) : undefined
  if (bytes !== undefined) return bytes
  if (name === '$object' && isObject(body)) return reviveTyped(body)
  if (name === '$set' && isArray(body)) return new Set(body)
  if (name === '$map' && isPairs(body)) return new Map(body)
  if (name === '$object' && isPairs(body) && body.every(([key]) => typeof key === 'string')) {
    return Object.fromEntries(body)
  }
  throw invalid(`{"${name}": …} cannot hold ${quote(body)}. Write it like ${toJson(exampleOf(name))}.`)
}

function reviveTyped(body: Record<string, unknown>): object {
  const { type, fields } = body
  if (type === 'Error' && isObject(fields) && typeof fields.message === 'string') return errorFromFields(fields)
  const value = reviveBinary(body)
  if (value !== undefined) return value
  const example = type === 'Error' ? new Error('too hot') : 'bytes' in body ? new ArrayBuffer(2) : Int16Array.of(1, -2)
  throw invalid(`{"$object": …} with the type ${quote(type)} cannot hold this. Write it like ${toJson(example)}.`)
}

/** A time needs its zone. `Date` alone would take 30 February for a day in March. */
function parseDate(text: string): Date | undefined {
  const [, day, dayOfMonth, time = '00:00', zone = 'Z'] = ISO_DATE.exec(text) ?? []
  const date = new Date(`${day}T${time}${zone}`)
  const isRealDay = new Date(`${day}T00:00Z`).getUTCDate() === Number(dayOfMonth)
  return isRealDay && !Number.isNaN(date.getTime()) ? date : undefined
}

function isPairs(value: unknown): value is Array<[unknown, unknown]> {
  return isArray(value) && value.every((pair) => isArray(pair) && pair.length === 2)
}

function exampleOf(name: string): unknown {
  const containers = [new Map([['a', 1]]), new Set([1]), { $set: 1 }]
  return [undefined, NaN, 12n, new Date(0), Uint8Array.of(1, 2), ...containers][TAGS.indexOf(name)]
}
