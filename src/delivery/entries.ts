import { NO_BYTES, Reader, type TextCache, type Writer } from '../base/bytes.ts'
import { now } from '../base/time.ts'

/** What one peer can say to another. An entry of an unknown type is ignored. */
export enum EntryType {
  // Requests, by the right that each needs. `stamp` is the deadline on the callee's clock, or 0 for none.
  Call = 1,
  Read,
  Write,
  Member,
  Open,
  /** Ends the request `id`, or with a `stamp` every request whose id is below it. */
  Cancel,
  /** `stamp` more bytes of a stream may come. With a payload, items count as their size however small they are. */
  Credit,
  Result,
  Failure,
  /** The request came after its deadline and did not run. */
  Late,
  /** The result is a stream: items follow, then an end or a failure. */
  Stream,
  Item,
  End,
  /** `stamp` is the origin's `now()`, or 0. `id` is 1 if it was published before the origin knew of the receiver. */
  Topic,
  /** `id` is the message's serial number, `stamp` its wall time, and `name` a broadcast's reach. */
  Message,
  /** `stamp` entries of this name were dropped, or an unknown number if it is 0. */
  Gap,
  /** `id` is the value's version, and `stamp` is as for a topic. */
  Value,
  // The rest go only to peers of version 2.
  /** The origin published this topic before it knew of the receiver, for the last time at `stamp`. */
  Missed,
  /** `stamp` is the origin's `now()`. */
  Clock,
  /** A member passes on to its spectator an entry from the peer `id`. The payload is that entry. */
  Relayed,
  /** The origin is stopping, and has published this topic. The empty name stands for any. */
  Published
}

export interface Entry {
  readonly type: EntryType
  readonly name: string
  readonly id: number
  readonly stamp: number
  readonly payload: Uint8Array
}

/** All of an entry but its payload. */
export function writeEntryHead(writer: Writer, { type, name, id, stamp, payload }: Entry): Writer {
  return writer.byte(type).text(name).count(id).count(stamp).count(payload.length)
}

export function readEntry(reader: Reader, names: TextCache): Entry {
  return {
    type: reader.byte(),
    name: reader.text(names),
    id: reader.count(),
    stamp: reader.count(),
    payload: reader.raw(reader.count())
  }
}

/** Whether its `stamp` is a reading of its origin's `now()`. */
export function isTimed({ type }: Entry): boolean {
  return type === EntryType.Topic || type === EntryType.Value || type === EntryType.Missed
}

/** A moment of this peer's `now()` as a stamp. Never 0, which stands for no time. */
export function stampOf(time: number): number {
  return Math.max(1, Math.floor(time))
}

/** Goes ahead of old entries, whose stamps say little of what this peer's clock shows now. */
export function clockEntry(): Entry {
  return { type: EntryType.Clock, name: '', id: 0, stamp: stampOf(now()), payload: NO_BYTES }
}

export function wrapRelayed(origin: number, entry: Entry, writer: Writer): Entry {
  const payload = writeEntryHead(writer, entry).take(entry.payload)
  return { type: EntryType.Relayed, name: '', id: origin, stamp: 0, payload }
}

export function unwrapRelayed({ payload }: Entry, names: TextCache): Entry {
  return readEntry(new Reader(payload), names)
}
