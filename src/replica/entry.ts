import { KiB } from '../base/limits.ts'
import { readBytes, readCount, readKey, readList } from './shapes.ts'

/** A page ends with the entry that takes it past this size. */
export const PAGE_BYTES = 256 * KiB
/** Counted for each entry beside its key and value, which also bounds the entries in a page. */
const ENTRY_BYTES = 256
/** Counted for each merged field beside its name. */
const FIELD_BYTES = 48

/** When a write was made, in microseconds on a timeline: a monotonic clock that peers who have met share. */
export interface Stamp {
  readonly timeline: number
  readonly time: number
}

/** A logical time. `writer` is the boot id of the peer that counted, and breaks ties. */
export interface Version {
  readonly counter: number
  readonly writer: number
  /** Absent if a peer that knows only counters made the write, or passed it on. */
  readonly stamp?: Stamp
}

export interface Item {
  readonly key: string
  /** Encoded. An entry without one is a tombstone. */
  readonly value?: Uint8Array
}

/** The writes that a merged DHT value is made of. */
export interface Merged {
  /** The latest `set` or `delete` under the merges, if there was one. */
  readonly base?: Version
  /** The field `null` stands for a merge of no fields, which still creates the object. */
  readonly fields: ReadonlyMap<string | null, Version>
}

export interface Entry extends Item, Version {
  /** The boot id of the peer that asked for the write, if that is not `writer`. */
  readonly author?: number
  readonly merged?: Merged
}

export interface Held extends Entry {
  readonly position: number
}

/** Above zero if `a` is the higher one. Anything is higher than nothing. */
export function compareVersions(a: Version | undefined, b: Version | undefined): number {
  return (a?.counter ?? 0) - (b?.counter ?? 0) || (a?.writer ?? 0) - (b?.writer ?? 0)
}

/** A write keeps its stamp when it is given a higher counter. */
export function isSameWrite(a: Version | undefined, b: Version | undefined): boolean {
  if (a?.stamp === undefined || b?.stamp === undefined) return compareVersions(a, b) === 0
  return a.stamp.timeline === b.stamp.timeline && a.stamp.time === b.stamp.time
}

export function packEntry(entry: Entry): unknown[] {
  const { key, counter, writer, value } = entry
  return [key, counter, writer, value ?? null, packDetails(entry) ?? null]
}

/** An entry without its value and fields, which is enough to tell whether it is wanted. */
export function packVersion({ key, counter, writer, stamp, merged }: Entry): unknown[] {
  return packEntry({ key, counter, writer, stamp, merged: merged && { fields: new Map() } })
}

export function readEntries(packed: unknown): Entry[] {
  return readList(packed).map(readList).map(([key, counter, writer, value, details]) => ({
    key: readKey(key),
    counter: readCount(counter),
    writer: readCount(writer),
    value: value === null ? undefined : readBytes(value),
    ...readDetails(details)
  }))
}

/** What peers that know only counters pass over, on the wire and on disk. */
export function packDetails({ stamp, author, merged }: Entry): unknown[] | undefined {
  if (author === undefined && merged === undefined) return stamp && packStamp(stamp)
  const head = [...packStamp(stamp), author ?? null]
  if (merged === undefined) return head
  const fields = [...merged.fields].map(([name, version]) => [name, ...packPart(version)])
  return [...head, merged.base === undefined ? null : packPart(merged.base), fields]
}

export function readDetails(packed: unknown): Pick<Entry, 'stamp' | 'author' | 'merged'> {
  if (packed === undefined || packed === null) return {}
  const [timeline, time, author = null, base, fields] = readList(packed)
  const readField = ([name, ...version]: unknown[]): [string | null, Version] =>
    [name === null ? null : readKey(name), readPart(version)]
  return {
    stamp: readStamp(timeline, time),
    author: author === null ? undefined : readCount(author),
    merged: fields === undefined ? undefined : {
      base: base === null ? undefined : readPart(readList(base)),
      fields: new Map(readList(fields).map(readList).map(readField))
    }
  }
}

export function packStamp(stamp: Stamp | undefined): number[] {
  return [stamp?.timeline ?? 0, stamp?.time ?? 0]
}

export function readStamp(timeline: unknown, time: unknown): Stamp | undefined {
  return timeline === 0 ? undefined : { timeline: readCount(timeline), time: readCount(time, 2 ** 52) }
}

function packPart({ counter, writer, stamp }: Version): number[] {
  return [counter, writer, ...packStamp(stamp)]
}

function readPart([counter, writer, timeline, time]: unknown[]): Version {
  return { counter: readCount(counter, 2 ** 52), writer: readCount(writer), stamp: readStamp(timeline, time) }
}

export function sizeOf({ key, value, merged }: Item & Pick<Entry, 'merged'>): number {
  return ENTRY_BYTES + key.length + (value?.length ?? 0) + sizeOfFields(merged)
}

export function sizeOfFields(merged: Merged | undefined): number {
  let bytes = 0
  for (const name of merged?.fields.keys() ?? []) bytes += sizeOfField(name)
  return bytes
}

export function sizeOfField(name: string | null): number {
  return FIELD_BYTES + (name?.length ?? 0)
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
