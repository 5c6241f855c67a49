import { isUtf8 } from 'node:buffer'
import { types } from 'node:util'
import { isArray } from '../../src/base/checks.ts'
import { PinetError } from '../../src/base/errors.ts'
import type { Limits } from '../../src/base/limits.ts'
import { fieldsOfError, isError } from '../../src/codec/index.ts'
import { parseJson } from '../compat/json.ts'

/** JSON is its value, other UTF-8 is text, and the rest is bytes. No bytes at all are `undefined`. */
export function parsePayload(payload: Buffer, limits: Limits): unknown {
  if (payload.length > limits.maxMessageBytes) {
    throw new PinetError('TOO_LARGE', `The payload has ${payload.length} bytes; limits.maxMessageBytes is ${limits.maxMessageBytes}.`)
  }
  if (payload.length === 0) return undefined
  if (!isUtf8(payload)) return new Uint8Array(payload)
  const text = payload.toString()
  const value = parseJson(text, limits)
  return value === undefined ? text : value
}

/** Strict JSON, since Node-RED and Grafana refuse Python's `NaN`. Never empty, which would clear a retained value. */
export function formatPayload(value: unknown): Buffer {
  return Buffer.from(format(value))
}

function format(value: unknown): string {
  if (typeof value === 'bigint') return String(value)
  if (typeof value !== 'object' || value === null || types.isDate(value)) return JSON.stringify(value) ?? 'null'
  if (isArray(value) || types.isSet(value)) return `[${Array.from(value, format).join()}]`
  if (types.isTypedArray(value)) return `[${value.join().replace(/NaN|-?Infinity/g, 'null')}]`
  if (types.isDataView(value)) return format(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))
  if (types.isAnyArrayBuffer(value)) return format(new Uint8Array(value))
  if (isError(value)) return formatFields(Object.entries(fieldsOfError(value)))
  if (!types.isMap(value)) return formatFields(Object.entries(value))
  return [...value.keys()].every((key) => typeof key === 'string') ? formatFields([...value]) : format([...value])
}

function formatFields(fields: Array<[unknown, unknown]>): string {
  const given = fields.filter(([, item]) => item !== undefined)
  return `{${given.map(([key, item]) => `${JSON.stringify(key)}:${format(item)}`).join()}}`
}
