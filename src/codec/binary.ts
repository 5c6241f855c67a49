import { malformed } from '../base/errors.ts'

/** The binary types other than `Uint8Array`. Each one's tag is `Tag.Binary` plus its index, so only add at the end. */
export const BINARY_TYPES: readonly string[] = [
  'ArrayBuffer',
  'DataView',
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array'
]

/** The memory of a buffer or a view, not copied. Elements stay little-endian, as on every supported platform. */
export function bytesOf(value: ArrayBuffer | ArrayBufferView): Uint8Array {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  return new Uint8Array(value)
}

/** The value takes over `buffer`. */
export function binaryFrom(index: number, buffer: ArrayBufferLike): unknown {
  const type = BINARY_TYPES[index]
  if (type === undefined) throw malformed('a bad tag')
  if (type === 'ArrayBuffer') return buffer
  const View = Reflect.get(globalThis, type) as (new (buffer: ArrayBufferLike) => unknown) | undefined
  // Only `Float16Array` can be missing, and a `Float32Array` holds each of its values exactly.
  return View === undefined ? Float32Array.from(new Uint16Array(buffer), widenFloat16) : new View(buffer)
}

function widenFloat16(bits: number): number {
  const exponent = bits >> 10 & 31
  const fraction = bits & 1023
  const sign = bits >> 15 ? -1 : 1
  if (exponent === 31) return fraction === 0 ? sign * Infinity : NaN
  return sign * (exponent === 0 ? 2 * fraction : 1024 + fraction) * 2 ** (exponent - 25)
}
