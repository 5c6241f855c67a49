import { decodeUtf8, TextCache } from '../base/bytes.ts'
import { LONGEST_VERBATIM_TEXT } from './packer.ts'

/** The encoder writes short text one unit at a time, so an unpaired surrogate in it takes three bytes. */
const LONGEST_VERBATIM_BYTES = 3 * LONGEST_VERBATIM_TEXT
/** Keys and short words come again and again, and a string that was a key before is a much faster key. */
const LONGEST_CACHED_BYTES = 24

const cache = new TextCache(decodeVerbatim)

/** The string of a value that lies between these offsets. */
export function decodeText(bytes: Uint8Array, start: number, end: number): string {
  if (end - start <= LONGEST_CACHED_BYTES) return cache.decode(bytes, start, end)
  if (end - start <= LONGEST_VERBATIM_BYTES) return decodeVerbatim(bytes, start, end)
  return decodeUtf8(bytes, start, end)
}

/** UTF-8, except that a surrogate is kept. Bytes that are not UTF-8 give text that means nothing. */
function decodeVerbatim(bytes: Uint8Array, at: number, end: number): string {
  const points: number[] = []
  while (at < end) {
    let point = bytes[at++] ?? 0
    let following = point >= 0xf0 ? 3 : point >= 0xe0 ? 2 : point >= 0xc0 ? 1 : 0
    if (following > 0) point &= 0x3f >> following
    for (; following > 0 && at < end; following--) point = point << 6 | (bytes[at++] ?? 0) & 0x3f
    points.push(Math.min(point, 0x10ffff))
  }
  return String.fromCodePoint(...points)
}
