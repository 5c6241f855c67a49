/** The numbers of a typed array, and the bytes of a buffer or a `DataView`. */
export function itemsOfBinary(value: ArrayBuffer | ArrayBufferView): ArrayLike<number | bigint> {
  if (value instanceof ArrayBuffer) return new Uint8Array(value)
  if (value instanceof DataView) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  return value as ArrayBufferView & ArrayLike<number | bigint>
}
