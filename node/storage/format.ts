import type { FileHandle } from 'node:fs/promises'
import { Reader, utf8, Writer } from '../../src/base/bytes.ts'
import { PinetError } from '../../src/base/errors.ts'
import { MiB } from '../../src/base/limits.ts'
import type { StoredRecord } from '../../src/storage/index.ts'
import { crc32 } from './crc32.ts'

/** The bytes of the data file, as docs/storage.md describes them. */

const MAGIC = 'pinet-data'
const VERSION = 1
/** The magic, a 2-byte version, a 6-byte length and a 4-byte checksum. */
export const HEADER_BYTES = 22
const FRAME_HEAD_BYTES = 8
const FRAME_BYTES = MiB

/** With no record, it is a deletion. */
export interface Change {
  readonly table: string
  readonly key: string
  readonly record?: StoredRecord
}

/** `committed`: the file's length when a write was last acknowledged. Anything wrong before that point is damage. */
export function headerOf(committed: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES)
  header.write(MAGIC)
  header.writeUInt16BE(VERSION, 10)
  header.writeUIntBE(committed, 12, 6)
  header.writeUInt32BE(crc32(header.subarray(0, 18)), 18)
  return header
}

export function* framesOf(changes: Iterable<Change>): Generator<Buffer, void> {
  const writer = new Writer()
  for (const { table, key, record } of changes) {
    // JSON, because a key may hold half of a surrogate pair, which UTF-8 cannot.
    const name = utf8(JSON.stringify(record?.note === undefined ? [table, key] : [table, key, record.note]))
    writer.count(name.length).raw(name).count(record === undefined ? 0 : record.bytes.length + 1)
    if (record !== undefined) writer.raw(record.bytes)
    if (writer.length >= FRAME_BYTES) yield frameOf(writer.take())
  }
  if (writer.length > 0) yield frameOf(writer.take())
}

function frameOf(changes: Uint8Array): Buffer {
  const frame = Buffer.concat([Buffer.alloc(FRAME_HEAD_BYTES), changes])
  frame.writeUInt32BE(changes.length, 4)
  frame.writeUInt32BE(crc32(frame.subarray(4)), 0)
  return frame
}

/** Replays the file as far as it is whole. Resolves with that length, and with the damage if there is any. */
export async function replay(
  file: FileHandle,
  path: string,
  apply: (change: Change) => void
): Promise<{ length: number, damage?: string }> {
  const { size } = await file.stat()
  const read = windowOn(file, size)
  const header = await read(0, HEADER_BYTES)
  if (header === undefined) return { length: 0, damage: size === 0 ? 'it is empty' : 'its header is cut short' }
  const isSound = header.toString('latin1', 0, 10) === MAGIC &&
    header.readUInt32BE(18) === crc32(header.subarray(0, 18))
  const committed = header.readUIntBE(12, 6)
  if (isSound && header.readUInt16BE(10) !== VERSION) {
    throw new PinetError('STORAGE', `The data file ${path} has format ${header.readUInt16BE(10)}, and this version of pinet-mesh reads format ${VERSION}. Upgrade it.`)
  }
  const ends = [HEADER_BYTES]
  let length = HEADER_BYTES
  for (;;) {
    const head = await read(length, FRAME_HEAD_BYTES)
    const frame = head && await read(length, FRAME_HEAD_BYTES + head.readUInt32BE(4))
    if (frame === undefined || frame.readUInt32BE(0) !== crc32(frame.subarray(4))) break
    for (const reader = new Reader(frame.subarray(FRAME_HEAD_BYTES)); !reader.done;) apply(readChange(reader))
    length += frame.length
    if (!isSound) ends.push(length)
  }
  if (!isSound) {
    // The header is rewritten in place after each sync, and only says how much must be there.
    const isAllThere = (length === size && ends.length > 1) || isTorn(header, ends)
    return isAllThere ? { length } : { length, damage: 'its header is wrong' }
  }
  if (length >= committed) return { length }
  return { length, damage: size < committed ? `it is truncated, at ${size} of ${committed} bytes` : `the checksum at byte ${length} is wrong` }
}

/** Whether the header is the start of one that this file has had, and the rest of another. */
function isTorn(header: Buffer, frameEnds: number[]): boolean {
  let head = 0
  let tail = HEADER_BYTES
  for (const end of frameEnds) {
    const whole = headerOf(end)
    const differs = (byte: number, i: number): boolean => byte !== header[i]
    head = Math.max(head, whole.findIndex(differs))
    tail = Math.min(tail, whole.findLastIndex(differs) + 1)
  }
  return head >= tail
}

function readChange(reader: Reader): Change {
  const name: unknown = JSON.parse(new TextDecoder().decode(reader.raw(reader.count())))
  const [table, key, note]: unknown[] = Array.isArray(name) ? name : []
  if (typeof table !== 'string' || typeof key !== 'string') throw new Error('a record has no name')
  const size = reader.count()
  // A copy, so that one live value does not keep a whole window of the file in memory.
  return { table, key, record: size === 0 ? undefined : { bytes: new Uint8Array(reader.raw(size - 1)), note } }
}

/** Reads forward through a file in large pieces. It gives nothing for a range that passes the end. */
function windowOn(file: FileHandle, size: number): (start: number, length: number) => Promise<Buffer | undefined> {
  let bytes = Buffer.alloc(0)
  let offset = 0
  return async (start, length) => {
    if (start + length > size) return undefined
    if (start + length > offset + bytes.length) {
      const wanted = Buffer.alloc(Math.min(size - start, Math.max(length, FRAME_BYTES)))
      const { bytesRead } = await file.read(wanted, 0, wanted.length, offset = start)
      if (bytesRead < wanted.length) throw new Error('the file shrank while it was read')
      bytes = wanted
    }
    return bytes.subarray(start - offset, start - offset + length)
  }
}
