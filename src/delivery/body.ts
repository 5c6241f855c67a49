import { Reader, type TextCache, utf8, type Writer } from '../base/bytes.ts'
import type { Session } from '../membership/index.ts'
import type { Channel } from '../routing/index.ts'
import { type Entry, readEntry } from './entries.ts'

/** What comes before the entries in a body. */
export interface BodyHead {
  /** Grows with each batch that the origin makes on this channel. */
  readonly serial: number
  /** The origin's clock when it began the batch. */
  readonly clock: number
  /** The only recipient that it was made for, or 0. Being signed, it keeps a forwarder from redirecting a call. */
  readonly sole: number
}

export function writeBodyHead(writer: Writer, { serial, clock, sole }: BodyHead): Writer {
  return writer.count(serial).count(Math.floor(clock)).count(sole)
}

export function readBodyHead(reader: Reader): BodyHead {
  return { serial: reader.count(), clock: reader.count(), sole: reader.count() }
}

export function* entriesOf(body: Uint8Array, names: TextCache): Generator<Entry> {
  const reader = new Reader(body)
  readBodyHead(reader)
  while (!reader.done) yield readEntry(reader, names)
}

/** What a signature covers beside the body. The name is in it because records are not signed. */
export function signedContext({ boot, info }: Session, channel: Channel): Uint8Array {
  return utf8(`pinet-mesh/1 packet ${boot} ${channel} ${info.name}\n`)
}
