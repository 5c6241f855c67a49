import { NO_BYTES, Writer } from '../../src/base/bytes.ts'
import { DEFAULT_LIMITS, MiB } from '../../src/base/limits.ts'
import { Codec } from '../../src/codec/index.ts'
import { writeBodyHead } from '../../src/delivery/body.ts'
import { writeEntryHead } from '../../src/delivery/entries.ts'
import { GossipFrame } from '../../src/membership/gossip.ts'
import { writePacketHead } from '../../src/routing/packet.ts'

/** Builders of wire bytes that keep to no limit and check nothing. */

export const SEGMENT_BYTES = 65_400
const lax = new Codec({ ...DEFAULT_LIMITS, maxMessageBytes: 1024 * MiB, maxDepth: 1000, maxObjects: Infinity })

export const encode = (value) => lax.encode(value)
export const concat = (...parts) =>
  new Uint8Array(Buffer.concat(parts.map((part) => part instanceof Uint8Array ? part : Buffer.from(part))))
export const uint32 = (value) => [value >>> 24, value >>> 16 & 255, value >>> 8 & 255, value & 255]
export const segment = (kind, bytes) => concat(uint32(kind << 24 | bytes.length), bytes)

export function segments(lane, frame, version = 1) {
  const count = (value) => new Writer().count(value).take()
  const bytes = concat(version === 1 ? uint32(frame.length) : count(frame.length), frame)
  return Array.from({ length: Math.ceil(bytes.length / SEGMENT_BYTES) }, (_, i) => {
    const part = bytes.subarray(i * SEGMENT_BYTES, (i + 1) * SEGMENT_BYTES)
    return version === 1 ? segment(lane, part) : concat(count(part.length * 32 + lane), part)
  })
}

export function recordFrame({ boot, counter, clock = 0, profile = null, changes = [] }) {
  return concat([GossipFrame.Record], encode([boot, counter, clock, profile, changes]))
}

export function packetFrame({ origin, to, channel, serial, entries, clock = 0, after = 0, hopsLeft = 9, signature = NO_BYTES }) {
  const writer = new Writer()
  const head = writePacketHead(writer, { channel, hopsLeft, origin, signature }, to.map((boot) => ({ boot, after })))
  writeBodyHead(writer, { serial, clock, sole: 0 })
  for (const given of entries) {
    const entry = { name: '', id: 0, stamp: 0, payload: NO_BYTES, ...given }
    writeEntryHead(writer, entry).raw(entry.payload)
  }
  return concat(head, writer.take())
}
