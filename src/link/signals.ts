import { Reader, type Writer } from '../base/bytes.ts'
import { malformed, type PinetError } from '../base/errors.ts'
import { Codec } from '../codec/index.ts'
import { refusalFrom, refusalOf } from './refusal.ts'

/** The first byte of a frame in the link's own lane. */
export enum Signal { Confirm, Ping, Pong, Goodbye, Ack, AskForAck, Padding, Reset, LinkNumber }

const HELD_UNIT_MS = 0.25

export type SignalMessage =
  /** Version 1: the bytes received so far, a number to send back, and that number. */
  | { type: Signal.Confirm | Signal.Ping | Signal.Pong, value: number }
  /** The first on a path. The sender numbers its links, so a higher one shows that it has given up the one before. */
  | { type: Signal.LinkNumber, value: number }
  | { type: Signal.Goodbye, reason: PinetError }
  /** This many more bytes have come, the last of them `heldMs` ago. */
  | { type: Signal.Ack, bytes: number, heldMs: number }
  | { type: Signal.AskForAck }
  /** Bytes that serve only to measure the rate. */
  | { type: Signal.Padding, bytes: number }
  /** The sender has given up every frame that it had begun on this path. */
  | { type: Signal.Reset }

export function writeSignal(writer: Writer, signal: SignalMessage): Uint8Array {
  writer.byte(signal.type)
  if ('value' in signal) writer.count(signal.value)
  else if (signal.type === Signal.Goodbye) writer.raw(new Codec().encode(refusalOf(signal.reason)))
  else if (signal.type === Signal.Ack) writer.count(signal.bytes).count(Math.floor(signal.heldMs / HELD_UNIT_MS))
  else if (signal.type === Signal.Padding) writer.raw(new Uint8Array(signal.bytes))
  return writer.take()
}

/** Gives nothing for a signal that a later version added. */
export function readSignal(frame: Uint8Array, version: 1 | 2): SignalMessage | undefined {
  const reader = new Reader(frame)
  const type = reader.byte()
  if (type === Signal.Goodbye) return { type, reason: refusalFrom(new Codec().decode(reader.rest())) }
  if (version === 1) {
    if (type === Signal.Confirm || type === Signal.Ping || type === Signal.Pong) return { type, value: reader.count() }
    throw malformed('an unknown signal')
  }
  if (type === Signal.LinkNumber) return { type, value: reader.count() }
  if (type === Signal.Ack) return { type, bytes: reader.count(), heldMs: reader.count() * HELD_UNIT_MS }
  return type === Signal.AskForAck || type === Signal.Reset ? { type } : undefined
}
