import type { Reader, TextCache, Writer } from '../base/bytes.ts'
import { Lane } from '../link/lanes.ts'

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
  /** `stamp` more bytes of a stream may come. */
  Credit,
  Result,
  Failure,
  /** The request came after its deadline and did not run. */
  Late,
  /** The result is a stream: items follow, then an end or a failure. */
  Stream,
  Item,
  End,
  Topic,
  /** `id` is the message's serial number, `stamp` its wall time, and `name` a broadcast's reach. */
  Message,
  /** `stamp` entries of this name were dropped, or an unknown number if it is 0. */
  Gap,
  /** `id` is the value's version. */
  Value
}

export interface Entry {
  readonly type: EntryType
  readonly name: string
  readonly id: number
  readonly stamp: number
  readonly payload: Uint8Array
}

/** Entries on one channel arrive in order. Channels are independent, so that one can overtake another. */
export enum Channel { Requests, LargeRequests, Replies, LargeReplies, Variables, Messages }

export const LANES: readonly Lane[] = [Lane.Calls, Lane.Bulk, Lane.Calls, Lane.Bulk, Lane.Variables, Lane.Messages]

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
