import { allocUnsafe } from 'uint8arrays/alloc'
import { KiB } from '../base/limits.ts'

const POOL_BYTES = 8 * KiB
const LARGEST_POOLED = 1 * KiB

/** Gives short-lived bytes of arbitrary content. Small ones share a buffer, since making one costs microseconds. */
export function createPool(): (length: number) => Uint8Array {
  let buffer = new ArrayBuffer(0)
  let at = 0
  return (length) => {
    if (length > LARGEST_POOLED) return allocUnsafe(length)
    if (at + length > buffer.byteLength) [buffer, at] = [new ArrayBuffer(POOL_BYTES), 0]
    const bytes = new Uint8Array(buffer, at, length)
    // The cipher works on whole words.
    at += length + 7 & ~7
    return bytes
  }
}
