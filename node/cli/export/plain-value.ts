import { fieldsOfError } from '../../../src/codec/index.ts'
import { toBase64 } from '../../../src/recording/index.ts'

/** A value as other tools know values: no tags, and every object a table of fields. */
export type Plain = null | boolean | number | bigint | string | Uint8Array | Plain[] | Map<string, Plain>

export function toPlain(value: unknown): Plain {
  if (value === undefined || value === null) return null
  if (typeof value !== 'object') return value as boolean | number | bigint | string
  if (value instanceof Uint8Array) return value
  if (value instanceof Date) return value.toJSON()
  if (value instanceof ArrayBuffer) return new Uint8Array(value)
  if (value instanceof DataView) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  if (value instanceof Error) return fields(Object.entries(fieldsOfError(value)))
  if (value instanceof Map) {
    const hasNames = [...value.keys()].every((key) => typeof key === 'string')
    return hasNames ? fields([...value]) : [...value].map(([key, item]) => fields([['key', key], ['value', item]]))
  }
  return Symbol.iterator in value ? Array.from(value as Iterable<unknown>, toPlain) : fields(Object.entries(value))
}

/** Standard JSON. A bigint keeps all its digits, bytes are base64, and a number that JSON lacks is null. */
export function plainJson(value: Plain): string {
  if (typeof value === 'bigint') return String(value)
  if (value instanceof Uint8Array) return `"${toBase64(value)}"`
  if (Array.isArray(value)) return `[${value.map(plainJson).join(',')}]`
  if (!(value instanceof Map)) return JSON.stringify(value)
  return `{${[...value].map(([key, item]) => `${JSON.stringify(key)}:${plainJson(item)}`).join(',')}}`
}

function fields(entries: Array<[string, unknown]>): Map<string, Plain> {
  return new Map(entries.filter(([, item]) => item !== undefined).map(([key, item]) => [key, toPlain(item)]))
}
