export const SYNTAX = 'JSON, or 12n, NaN, undefined, Date("2030-01-31"), Bytes("00ff"), Set([1]), Map([["a", 1]])'

const TOKEN = /"(?:[^"\\]|\\.)*"|[\w$.+-]+|\S/g
const NUMBER = /^-?(Infinity|(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|0x[\da-f]+)$/i
const WORDS = new Map<string, unknown>(Object.entries({ true: true, false: false, null: null, undefined, NaN }))
const NUMBER_ARRAYS = [
  Int8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array
]

/** Reads what `format` writes, and JSON. Nothing is evaluated. Blank text is `undefined`. */
export function parse(text: string): unknown {
  const tokens = (text.match(TOKEN) ?? []).reverse()
  const fail = (wanted: string, found = 'the end'): never => {
    throw new SyntaxError(`Expected ${wanted} but found ${found.slice(0, 40)}. Put text in double quotes. A value is ${SYNTAX}.`)
  }
  const accept = (token: string): boolean => tokens.at(-1) === token && tokens.pop() !== undefined
  const expect = (token: string): boolean => accept(token) || fail(token, tokens.at(-1))

  const until = <Item>(close: string, read: () => Item): Item[] => {
    const items: Item[] = []
    while (!accept(close)) {
      items.push(read())
      if (tokens.at(-1) !== close && !accept(',')) fail(`a comma or ${close}`, tokens.at(-1))
    }
    return items
  }
  const field = (): [string, unknown] => {
    const key = tokens.pop() ?? fail('a key')
    if (!/^["\w$]/.test(key)) fail('a key', key)
    expect(':')
    return [key.startsWith('"') ? JSON.parse(key) : key, value()]
  }
  const value = (): unknown => {
    const token = tokens.pop() ?? fail('a value')
    if (token === '[') return until(']', value)
    if (token === '{') return Object.fromEntries(until('}', field))
    if (token.length > 1 && token.startsWith('"')) return JSON.parse(token)
    if (WORDS.has(token)) return WORDS.get(token)
    if (/^-?\d+n$/.test(token)) return BigInt(token.slice(0, -1))
    if (NUMBER.test(token) && !Number.isNaN(Number(token))) return Number(token)
    if (!accept('(')) return fail('a value', token)
    const built = construct(token, value()) ?? fail('a value', `a bad ${token}(…)`)
    expect(')')
    return built
  }

  const result = tokens.length === 0 ? undefined : value()
  return tokens.length === 0 ? result : fail('the end', tokens.at(-1))
}

function construct(type: string, from: unknown): object | undefined {
  if (type === 'Date' && (typeof from === 'number' || (typeof from === 'string' && !Number.isNaN(Date.parse(from))))) {
    return new Date(from)
  }
  if (typeof from === 'string' && /^[\da-f]*$/i.test(from) && from.length % 2 === 0) {
    const bytes = Uint8Array.from(from.match(/../g) ?? [], (digits) => parseInt(digits, 16))
    if (type === 'Bytes') return bytes
    if (type === 'ArrayBuffer') return bytes.buffer
    if (type === 'DataView') return new DataView(bytes.buffer)
  }
  if (type === 'Error') return typeof from === 'string' ? new Error(from) : Object.assign(new Error(), from)
  if (!Array.isArray(from)) return undefined
  if (type.endsWith('Array')) return typedArray(type, from)
  if (type === 'Set') return new Set(from)
  return type === 'Map' && from.every((pair) => Array.isArray(pair) && pair.length === 2) ? new Map(from) : undefined
}

/** Refuses an item that an array of integers would silently change. */
function typedArray(type: string, items: unknown[]): object | undefined {
  const array = items.every((item) => typeof item === 'number')
    ? NUMBER_ARRAYS.filter(({ name }) => name === type).map((Type) => new Type(items))[0]
    : undefined
  const bigArray = items.every((item) => typeof item === 'bigint')
    ? [BigInt64Array, BigUint64Array].filter(({ name }) => name === type).map((Type) => new Type(items))[0]
    : undefined
  const built = array ?? bigArray
  return type.startsWith('Float') || items.every((item, i) => item === built?.[i]) ? built : undefined
}
