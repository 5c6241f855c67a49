import { decodeUtf8, Reader, utf8, type Writer } from '../base/bytes.ts'
import type { StoredRecord } from '../storage/index.ts'
import { type Entry, packDetails, readDetails } from './entry.ts'

/** Entries and clocks as they are on disk. */

export function recordOf(entry: Entry, writer: Writer): StoredRecord {
  return { bytes: writer.count(entry.counter).count(entry.writer).take(entry.value), note: packDetails(entry) }
}

export function entryOf(key: string, { bytes, note }: StoredRecord): Entry {
  const reader = new Reader(bytes)
  const version = { counter: reader.count(), writer: reader.count() }
  return { key, ...version, value: reader.done ? undefined : reader.rest(), ...readDetails(note) }
}

export function jsonRecord(value: unknown): StoredRecord {
  return { bytes: utf8(JSON.stringify(value)) }
}

export function jsonOf(record: StoredRecord | undefined): unknown {
  return record && JSON.parse(decodeUtf8(record.bytes, 0, record.bytes.length))
}
