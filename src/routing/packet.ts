import type { Reader, Writer } from '../base/bytes.ts'
import { malformed } from '../base/errors.ts'
import { Lane } from '../link/index.ts'

/** The first byte of a frame in the lanes that carry users' data. A frame of an unknown type is ignored. */
export enum Frame { Packet = 5, Receipt, Values }

/** Packets on one channel arrive in order. Channels are independent, so that one can overtake another. */
export enum Channel { Requests, LargeRequests, Replies, LargeReplies, Variables, Messages }

export const LANES: readonly Lane[] = [Lane.Calls, Lane.Bulk, Lane.Calls, Lane.Bulk, Lane.Variables, Lane.Messages]

/** Forwardings that a frame may take. It ends a loop while routes disagree. */
export const MOST_HOPS = 255
export const MOST_TARGETS = 8192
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

export enum ReceiptKind {
  /** "I have everything up to `serial`." */
  Ack,
  /** "The last that I have is `serial`, and something after it went missing." */
  Nack,
  /** "I have sent up to `serial`. Do you have it?" */
  Probe,
  /** "I have everything up to `serial`, but my readers have not." Version 1 is never sent it. */
  Unread
}

export interface Receipt {
  readonly kind: ReceiptKind
  readonly channel: Channel
  readonly hopsLeft: number
  readonly origin: number
  readonly target: number
  readonly serial: number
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
