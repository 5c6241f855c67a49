import { Encoder, ExtData } from '@msgpack/msgpack'
import { isArray } from '../../../src/base/checks.ts'
import { invalid } from '../../../src/base/errors.ts'
import { fieldsOfError } from '../../../src/codec/index.ts'
import { itemsOfBinary } from '../binary.ts'
import { EXT_DATE } from './unpack.ts'

/** The two programs differ in how they write ids, and in which values they can read. */
export type Dialect = 'py2p' | 'js2p'

const ARRAY = [0x90, 0xdc, 0xdd] as const
const MAP = [0x80, 0xde, 0xdf] as const

/** Writes a value that the codec has accepted. The library does the scalars; it cannot write a key that is not text. */
export function pack(value: unknown, dialect: Dialect): Buffer {
  const encoder = new Encoder({ useBigInt64: true })
  const parts: Uint8Array[] = []
  const list = (items: readonly unknown[], types: typeof ARRAY | typeof MAP = ARRAY): void => {
    parts.push(header(types, types === MAP ? items.length / 2 : items.length))
    for (const item of items) write(item)
  }
  const write = (item: unknown): void => {
    if (typeof item !== 'object' || item === null) parts.push(encoder.encode(scalar(item)))
    else if (item instanceof Uint8Array) parts.push(encoder.encode(item))
    else if (item instanceof ArrayBuffer || item instanceof DataView) write(itemsOfBinary(item))
    else if (ArrayBuffer.isView(item)) list(Array.from(itemsOfBinary(item)))
    else if (item instanceof Date && dialect === 'py2p') write(item.toJSON())
    else if (item instanceof Date) parts.push(encoder.encode(new ExtData(EXT_DATE, encoder.encode(item.getTime()))))
    else if (isArray(item) || item instanceof Set) list([...item])
    else if (item instanceof Map) {
      // Python fails on a key that it cannot hash, and JavaScript would turn one into text.
      const fits = [...item.keys()].every((key) =>
        typeof key === 'string' || (dialect === 'py2p' && typeof key === 'number'))
      if (fits) list([...item].flat(), MAP)
      else list([...item])
    } else {
      const fields = Object.entries(item instanceof Error ? fieldsOfError(item) : item)
      list(fields.filter(([, field]) => field !== undefined).flat(), MAP)
    }
  }
  write(value)
  return Buffer.concat(parts)
}

function scalar(value: unknown): unknown {
  if (typeof value === 'string') return value.toWellFormed()
  // The library would write it as a float, which Python tells from an integer.
  if (typeof value === 'number' && Number.isSafeInteger(value) && value !== (value | 0) && value !== value >>> 0) {
    return BigInt(value)
  }
  if (typeof value !== 'bigint' || (value >= -(2n ** 63n) && value < 2n ** 64n)) return value
  throw invalid('An integer does not fit the 64 bits that py2p has for one. Send it as text.')
}

function header([short, medium, long]: typeof ARRAY | typeof MAP, length: number): Uint8Array {
  if (length < 16) return Uint8Array.of(short + length)
  if (length < 0x10000) return Uint8Array.of(medium, length >> 8, length)
  return Uint8Array.of(long, length >> 24, length >> 16, length >> 8, length)
}
