import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import type { DhtKey } from '../api/dht.ts'
import { isBytes } from '../base/checks.ts'
import { invalid, malformed, quote } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import { checkKeyLength } from '../replica/index.ts'

/** Inside, every key is text: `s` and the user's text, or `b` and the user's bytes in hexadecimal. */
export function packKey(key: unknown, limits: Limits): string {
  if (typeof key !== 'string' && !isBytes(key)) throw invalid(`A key is a string or a Uint8Array, not ${quote(key)}.`)
  checkKeyLength(key, limits)
  return typeof key === 'string' ? `s${key}` : `b${bytesToHex(new Uint8Array(key))}`
}

export function unpackKey(packed: string): DhtKey {
  if (packed.startsWith('s')) return packed.slice(1)
  if (/^b([0-9a-f]{2})*$/.test(packed)) return hexToBytes(packed.slice(1))
  throw malformed('a bad key')
}
