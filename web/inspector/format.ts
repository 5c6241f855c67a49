const PREVIEW_LENGTH = 160

/**
 * Any value that the SDK carries, as text that `parse` reads back. Past `limit` characters it stops and ends in "…",
 * so a huge value costs no more than a small one.
 */
export function format(value: unknown, limit: number): string {
  let text = ''
  for (const piece of pieces(value, limit)) {
    text += piece
    if (text.length > limit) return `${text.slice(0, limit)}…`
  }
  return text
}

export function preview(value: unknown): string {
  return format(value, PREVIEW_LENGTH)
}

function* pieces(value: unknown, limit: number): Generator<string> {
  const each = (item: unknown): Iterable<string> => pieces(item, limit)
  if (typeof value === 'string') yield JSON.stringify(value.slice(0, limit))
  else if (typeof value === 'bigint') yield `${value}n`
  else if (typeof value !== 'object' || value === null) yield Object.is(value, -0) ? '-0' : String(value)
  else if (value instanceof Date) yield `Date(${Number.isNaN(value.getTime()) ? NaN : JSON.stringify(value)})`
  else if (value instanceof Uint8Array) yield `Bytes("${Array.from(value.subarray(0, limit), toHex).join('')}")`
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

function toHex(byte: number): string {
  return byte.toString(16).padStart(2, '0')
}
