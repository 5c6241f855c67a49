import { sha256 } from '@noble/hashes/sha2.js'
import { utf8 } from '../base/bytes.ts'
import { KiB } from '../base/limits.ts'
import { readBytes, readCount, readKey, readList } from './shapes.ts'

/** Positions are whole numbers below this, so that plain numbers hold them and their sums exactly. */
export const POSITIONS = 2 ** 48

/** A page ends with the entry that takes it past this size. */
export const PAGE_BYTES = 256 * KiB
/** Counted for each entry beside its key and value, which also bounds the entries in a page. */
const ENTRY_BYTES = 256

/** The positions from `start` up to but not including `end`. */
export type Span = readonly [start: number, end: number]

/** A logical time. `writer` is the boot id of the peer that counted, and breaks ties. */
export interface Version {
  readonly counter: number
  readonly writer: number
}

export interface Item {
  readonly key: string
  /** Encoded. An entry without one is a tombstone. */
  readonly value?: Uint8Array
}

export interface Entry extends Item, Version {}

export function positionOf(key: string): number {
  return sha256(utf8(key)).subarray(0, 6).reduce((position, byte) => position * 256 + byte, 0)
}

/** Above zero if `a` is the later one. Anything is later than nothing. */
export function compareVersions(a: Version | undefined, b: Version | undefined): number {
  return (a?.counter ?? 0) - (b?.counter ?? 0) || (a?.writer ?? 0) - (b?.writer ?? 0)
}

export function packEntry({ key, counter, writer, value }: Entry): unknown[] {
  return [key, counter, writer, value ?? null]
}

/** An entry without its value, which is enough to compare it. */
export function packVersion({ key, counter, writer }: Entry): unknown[] {
  return [key, counter, writer, null]
}

export function readEntries(packed: unknown): Entry[] {
  return readList(packed).map(readList).map(([key, counter, writer, value]) => ({
    key: readKey(key),
    counter: readCount(counter),
    writer: readCount(writer),
    value: value === null ? undefined : readBytes(value)
  }))
}

export function sizeOf({ key, value }: Item): number {
  return ENTRY_BYTES + key.length + (value?.length ?? 0)
}

export function* pagesOf<T extends Item>(items: Iterable<T>): Generator<T[], void> {
  let page: T[] = []
  let bytes = 0
  for (const item of items) {
    page.push(item)
    bytes += sizeOf(item)
    if (bytes < PAGE_BYTES) continue
    yield page
    page = []
    bytes = 0
  }
  if (page.length > 0) yield page
}
