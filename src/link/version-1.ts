import { KiB } from '../base/limits.ts'
import { Content, type Framing } from './framing.ts'
import { Signal } from './signals.ts'

/** All that the link layer does only for a neighbour of version 1. Its handshake is the long one of handshake.ts. */

const HEADER_BYTES = 4
const COMPRESSED = 0x80

/** Its window waits for a confirmation this often. */
export const CONFIRM_BYTES = 8 * KiB

export const FRAMING_1: Framing = {
  version: 1,
  writeHeader(target, at, header) {
    for (let shift = 24; shift >= 0; shift -= 8) target[at++] = header >>> shift
    return at
  },
  headerBytes: () => HEADER_BYTES,
  headerReader() {
    let value = 0
    let count = 0
    return {
      push(byte) {
        value = (value << 8 | byte) >>> 0
        return ++count % HEADER_BYTES === 0 ? value : -1
      }
    }
  },
  packSegment: (lane, content, length) => (content === Content.Plain ? lane : lane | COMPRESSED) << 24 | length,
  unpackSegment: (header) => ({
    lane: header >>> 24 & ~COMPRESSED,
    content: header >>> 24 < COMPRESSED ? Content.Plain : Content.EndOfBlock,
    length: header & 0xffffff
  })
}

/** The whole segment of `pingFor`. */
export const PING_BYTES = 2 * HEADER_BYTES + 8

/** It sends a ping's number back. So a ping that holds its own place in the stream draws an acknowledgement. */
export function pingFor(offset: number): Uint8Array {
  const ping = new Uint8Array(8)
  ping[0] = Signal.Ping
  for (let i = 1; i < 8; i++, offset = Math.floor(offset / 128)) ping[i] = offset % 128 | (i < 7 ? 0x80 : 0)
  return ping
}
