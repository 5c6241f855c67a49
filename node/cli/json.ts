import { isArray, isObject } from '../../src/base/checks.ts'
import { invalid, quote } from '../../src/base/errors.ts'
import { HIGHEST_LIMITS } from '../../src/base/limits.ts'
import { inert } from './terminal.ts'

/** What JSON lacks is an object with one of these as its only key. docs/cli.md gives the forms. */
const TAGS = ['$undefined', '$number', '$bigint', '$date', '$bytes', '$map', '$set', '$object']
const ISO_DATE = /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d))?$/
const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"/g

/** One line of JSON that keeps the type of every value that a mesh carries. */
export function toJson(value: unknown): string {
  return inert(JSON.stringify(tag(value)))
}

/** Throws `SyntaxError` for what is not JSON, and `PinetError` for a malformed tag. */
export function fromJson(text: string): unknown {
  return untag(JSON.parse(text), 0)
}

/** What is left of JSON without its strings. */
export function skeletonOf(text: string): string {
  return text.replace(STRINGS, '')
}

function tag(value: unknown): unknown {
  if (value === undefined) return { $undefined: true }
  if (typeof value === 'bigint') return { $bigint: String(value) }
  if (Object.is(value, -0)) return { $number: '-0' }
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) }
  if (value instanceof Date) return { $date: value.toJSON() }
  if (value instanceof Uint8Array) return { $bytes: Buffer.from(value).toString('base64') }
  if (value instanceof Map) return { $map: tag([...value]) }
  if (value instanceof Set) return { $set: tag([...value]) }
  if (isArray(value)) return Array.from(value, tag)
  if (!isObject(value)) return value
  const entries = Object.entries(value).map(([key, item]) => [key, tag(item)] as const)
  // Unlike an assignment, `fromEntries` keeps a `__proto__` key as data.
  return tagOf(value) === undefined ? Object.fromEntries(entries) : { $object: entries }
}

function untag(value: unknown, depth: number): unknown {
  // A Map takes two levels here for its one on the wire.
  if (depth > 2 * (HIGHEST_LIMITS.maxDepth ?? 0)) throw invalid('The value is nested too deeply.')
  if (isArray(value)) return value.map((item) => untag(item, depth + 1))
  if (!isObject(value)) return value
  const name = tagOf(value)
  if (name !== undefined) return revive(name, untag(value[name], depth + 1))
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, untag(item, depth + 1)]))
}

function tagOf(value: Record<string, unknown>): string | undefined {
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
  if (name === '$bytes') {
    const bytes = Buffer.from(text, 'base64')
    if (bytes.toString('base64') === text) return new Uint8Array(bytes)
  }
  if (name === '$set' && isArray(body)) return new Set(body)
  if (name === '$map' && isPairs(body)) return new Map(body)
  if (name === '$object' && isPairs(body) && body.every(([key]) => typeof key === 'string')) {
    return Object.fromEntries(body)
  }
  throw invalid(`{"${name}": …} cannot hold ${quote(body)}. Write it like ${toJson(exampleOf(name))}.`)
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
