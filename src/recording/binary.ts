import { isArray } from '../base/checks.ts'

const TYPED_ARRAY = /^(Int(8|16|32)|Uint(8|8Clamped|16|32)|Float(16|32|64)|Big(Int|Uint)64)Array$/
/** Few enough to pass as arguments. */
const BYTES_PER_CALL = 8192

type TypedArray = ArrayLike<number | bigint>

export function toBase64(bytes: Uint8Array): string {
  let text = ''
  for (let at = 0; at < bytes.length; at += BYTES_PER_CALL) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + BYTES_PER_CALL))
  }
  return btoa(text)
}

/** Takes only padded base64 with no spaces, which is the one way to write those bytes. */
export function fromBase64(text: unknown): Uint8Array<ArrayBuffer> | undefined {
  if (typeof text !== 'string' || /[^A-Za-z\d+/=]/.test(text)) return undefined
  try {
    const raw = atob(text)
    if (btoa(raw) !== text) return undefined
    const bytes = new Uint8Array(raw.length)
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i)
    return bytes
  } catch {
    return undefined
  }
}

export function describeBinary(value: ArrayBuffer | ArrayBufferView): Record<string, unknown> {
  if (!ArrayBuffer.isView(value)) return { type: 'ArrayBuffer', bytes: toBase64(new Uint8Array(value)) }
  const type = Object.prototype.toString.call(value).slice(8, -1)
  if (type !== 'DataView') return { type, values: Array.from(value as unknown as TypedArray) }
  return { type, bytes: toBase64(new Uint8Array(value.buffer, value.byteOffset, value.byteLength)) }
}

/** Undoes `describeBinary`. Gives nothing for an unknown type, or for a value that its type would wrap around. */
export function reviveBinary({ type, bytes, values }: Record<string, unknown>): object | undefined {
  if (type === 'ArrayBuffer' || type === 'DataView') {
    const buffer = fromBase64(bytes)?.buffer
    return buffer && type === 'DataView' ? new DataView(buffer) : buffer
  }
  if (typeof type !== 'string' || !TYPED_ARRAY.test(type) || !isArray(values)) return undefined
  const isBig = type.startsWith('Big')
  const items = isBig ? values.map((item) => Number.isInteger(item) ? BigInt(item as number) : item) : values
  if (items.some((item) => typeof item !== (isBig ? 'bigint' : 'number'))) return undefined
  // Older runtimes lack Float16Array, and Float32Array holds each of its values.
  const Type = (Reflect.get(globalThis, type) ?? Float32Array) as new (items: unknown[]) => TypedArray
  const array = new Type(items)
  return type.startsWith('Float') || items.every((item, i) => item === array[i]) ? array : undefined
}
