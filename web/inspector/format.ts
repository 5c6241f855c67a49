import { formatNumber } from '../ui/units.ts'

const PREVIEW_LENGTH = 160

/**
 * Any value that the SDK carries, as text that `parse` reads back. Past `limit` characters it stops and ends in "…",
 * so a huge value costs no more than a small one.
 */
export function format(value: unknown, limit: number, number = exactly): string {
  let text = ''
  for (const piece of pieces(value, limit, number)) {
    text += piece
    if (text.length > limit) return `${text.slice(0, limit)}…`
  }
  return text
}

/** For a glance: short, and with its numbers rounded. */
export function preview(value: unknown): string {
  return format(value, PREVIEW_LENGTH, formatNumber)
}

function exactly(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value)
}

function* pieces(value: unknown, limit: number, number: typeof exactly): Generator<string> {
  const each = (item: unknown): Iterable<string> => pieces(item, limit, number)
  const hex = (bytes: Uint8Array): string => `"${Array.from(bytes.subarray(0, limit), toHex).join('')}"`
  if (typeof value === 'string') yield JSON.stringify(value.slice(0, limit))
  else if (typeof value === 'bigint') yield `${value}n`
  else if (typeof value === 'number') yield number(value)
  else if (typeof value !== 'object' || value === null) yield String(value)
  else if (value instanceof Date) yield `Date(${Number.isNaN(value.getTime()) ? NaN : JSON.stringify(value)})`
  else if (value instanceof Uint8Array) yield `Bytes(${hex(value)})`
  else if (value instanceof ArrayBuffer) yield `ArrayBuffer(${hex(new Uint8Array(value))})`
  else if (value instanceof DataView) yield `DataView(${hex(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))})`
  else if (isTypedArray(value)) yield* list(`${value[Symbol.toStringTag]}([`, value, each, '])')
  else if (value instanceof Error) yield* list('Error(', [fieldsOf(value)], each, ')')
  else if (value instanceof Map) yield* list('Map([', value, each, '])')
  else if (value instanceof Set) yield* list('Set([', value, each, '])')
  else if (Array.isArray(value)) yield* list('[', value, each, ']')
  else {
    yield* list('{', Object.keys(value), function* (key) {
      yield `${/^[a-z_$][\w$]*$/i.test(key) ? key : JSON.stringify(key)}: `
      yield* each(Reflect.get(value, key))
    }, '}')
  }
}

function* list<Item>(
  open: string,
  items: Iterable<Item>,
  each: (item: Item) => Iterable<string>,
  close: string
): Generator<string> {
  let separator = ''
  yield open
  for (const item of items) {
    yield separator
    yield* each(item)
    separator = ', '
  }
  yield close
}

export function isTypedArray(value: unknown): value is Iterable<unknown> & { [Symbol.toStringTag]: string } {
  return ArrayBuffer.isView(value) && !(value instanceof DataView)
}

function fieldsOf(error: Error): object {
  return { ...error, name: error.name, message: error.message }
}

function toHex(byte: number): string {
  return byte.toString(16).padStart(2, '0')
}
