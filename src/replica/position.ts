import { sha256 } from '@noble/hashes/sha2.js'
import { utf8 } from '../base/bytes.ts'

/** Positions are whole numbers below this, so that plain numbers hold them and their sums exactly. */
export const POSITIONS = 2 ** 48

/** The positions from `start` up to but not including `end`. */
export type Span = readonly [start: number, end: number]

export function positionOf(key: string): number {
  return sha256(utf8(key)).subarray(0, 6).reduce((position, byte) => position * 256 + byte, 0)
}
