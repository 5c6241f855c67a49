import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import type { DhtKey } from '../api/dht.ts'
import { isBytes } from '../base/checks.ts'
import { invalid, malformed, quote } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import { POSITIONS } from '../replica/entry.ts'
import { readCount, readKey, readList } from '../replica/shapes.ts'
import { checkKeyLength } from '../replica/values.ts'
import type { Node } from './circle.ts'
import type { View } from './lookup.ts'

/** Inside, every key is text: `s` and the user's text, or `b` and the user's bytes in hexadecimal. */
export function packKey(key: unknown, limits: Limits): string {
  if (typeof key !== 'string' && !isBytes(key)) throw invalid(`A key is a string or a Uint8Array, not ${quote(key)}.`)
  checkKeyLength(key, limits)
  return typeof key === 'string' ? `s${key}` : `b${bytesToHex(key)}`
}

export function unpackKey(packed: unknown): DhtKey {
  const key = readKey(packed)
  if (key.startsWith('s')) return key.slice(1)
  if (/^b([0-9a-f]{2})*$/.test(key)) return hexToBytes(key.slice(1))
  throw malformed('a bad key')
}

export function readPosition(value: unknown): number {
  return readCount(value, POSITIONS - 1)
}

export function packNodes(nodes: readonly Node[]): unknown[] {
  return nodes.map(({ address, position }) => [address, position])
}

export function readNodes(packed: unknown): Node[] {
  return readList(packed).map(readList)
    .map(([address, position]) => ({ address: readCount(address), position: readPosition(position) }))
}

export function packView({ predecessor, successors, fingers }: View): unknown[] {
  return [predecessor === undefined ? [] : [predecessor], successors, fingers].map(packNodes)
}

export function readView(packed: unknown): View {
  const [predecessors, successors, fingers] = readList(packed)
  return { predecessor: readNodes(predecessors)[0], successors: readNodes(successors), fingers: readNodes(fingers) }
}
