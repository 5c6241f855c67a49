import { Reader, type TextCache, utf8, type Writer } from '../base/bytes.ts'
import { malformed } from '../base/errors.ts'
import { type Channel, type Entry, LANES, readEntry } from '../delivery/entries.ts'
import { Frame } from './frames.ts'
import type { Session } from '../membership/session.ts'

/** Forwardings that a frame may take. It ends a loop while routes disagree. */
export const MOST_HOPS = 255
const MOST_TARGETS = 8192
const SIGNATURE_BYTES = 64

/** One recipient of a packet. */
export interface Target {
  readonly boot: number
  /** The serial of the batch that it must have first, or 0 if none is outstanding. */
  readonly after: number
}

/** A batch on its way. Forwarders rewrite the targets and pass the body on untouched. */
export interface Packet {
  readonly channel: Channel
  readonly hopsLeft: number
  readonly origin: number
  readonly targets: readonly Target[]
  /** Empty if unsigned. */
  readonly signature: Uint8Array
  readonly body: Uint8Array
}

/** What comes before the entries in a body. */
export interface BodyHead {
  /** Grows with each batch that the origin makes on this channel. */
  readonly serial: number
  /** The origin's clock when it began the batch. */
  readonly clock: number
  /** The only recipient that it was made for, or 0. Being signed, it keeps a forwarder from redirecting a call. */
  readonly sole: number
}

export enum ReceiptKind {
  /** "I have everything up to `serial`." */
  Ack,
  /** "The last that I have is `serial`, and something after it went missing." */
  Nack,
  /** "I have sent up to `serial`. Do you have it?" */
  Probe
}

export interface Receipt {
  readonly kind: ReceiptKind
  readonly channel: Channel
  readonly hopsLeft: number
  readonly origin: number
  readonly target: number
  readonly serial: number
}

/** What a batch counts as in windows and queues: its bytes, and the objects that hold them. */
export function costOf(body: Uint8Array): number {
  return body.length + 256
}

export function writePacketHead(writer: Writer, packet: Packet, targets: readonly Target[]): Uint8Array {
  writer.byte(Frame.Packet).byte(packet.channel).byte(packet.hopsLeft).count(packet.origin).count(targets.length)
  for (const { boot, after } of targets) writer.count(boot).count(after)
  return writer.byte(packet.signature.length).raw(packet.signature).take()
}

/** Reads on from after the frame's type, with one hop used up. */
export function readPacket(reader: Reader): Packet {
  const channel = readChannel(reader)
  const hopsLeft = reader.byte() - 1
  const origin = reader.count()
  const count = reader.count()
  if (count > MOST_TARGETS) throw malformed('a packet has too many targets')
  const targets: Target[] = []
  for (let i = 0; i < count; i++) targets.push({ boot: reader.count(), after: reader.count() })
  if (count > 1 && new Set(targets.map(({ boot }) => boot)).size < count) throw malformed('a packet repeats a target')
  const signed = reader.byte()
  if (signed !== 0 && signed !== SIGNATURE_BYTES) throw malformed('a bad signature')
  return { channel, hopsLeft, origin, targets, signature: reader.raw(signed), body: reader.rest() }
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

export function writeReceipt(writer: Writer, { kind, channel, hopsLeft, origin, target, serial }: Receipt): Uint8Array {
  writer.byte(Frame.Receipt).byte(channel).byte(hopsLeft).byte(kind)
  return writer.count(origin).count(target).count(serial).take()
}

export function readReceipt(reader: Reader): Receipt {
  return {
    channel: readChannel(reader),
    hopsLeft: reader.byte() - 1,
    kind: reader.byte(),
    origin: reader.count(),
    target: reader.count(),
    serial: reader.count()
  }
}

function readChannel(reader: Reader): Channel {
  const channel = reader.byte()
  if (channel >= LANES.length) throw malformed('an unknown channel')
  return channel
}
