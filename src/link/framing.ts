import { malformed } from '../base/errors.ts'

/** One write fits one Noise message, with room for the segments' and yamux's headers. */
export const LARGEST_WRITE = 65_400

/** What a segment holds. A block is up to `LARGEST_WRITE` bytes of a lane, deflated. */
export enum Content { Plain, EndOfBlock, PartOfBlock }

export interface SegmentHeader {
  readonly lane: number
  readonly content: Content
  readonly length: number
}

/** Reads numbers that arrive a byte at a time. */
export interface HeaderReader {
  /** The number once it is whole, else -1. */
  push(byte: number): number
}

/** How one version of the wire protocol marks segments and frames. */
export interface Framing {
  readonly version: 1 | 2
  /** Returns the offset after the header. */
  writeHeader(target: Uint8Array, at: number, header: number): number
  headerBytes(header: number): number
  headerReader(): HeaderReader
  packSegment(lane: number, content: Content, length: number): number
  unpackSegment(header: number): SegmentHeader
}

/** Every header is a LEB128 number, so a small segment or frame costs a byte or two. */
export const FRAMING_2: Framing = {
  version: 2,
  writeHeader(target, at, header) {
    for (; header > 0x7f; header >>>= 7) target[at++] = header & 0x7f | 0x80
    target[at] = header
    return at + 1
  },
  headerBytes: (header) => Math.max(1, Math.ceil((32 - Math.clz32(header)) / 7)),
  headerReader() {
    let value = 0
    let scale = 1
    return {
      push(byte) {
        value += (byte & 0x7f) * scale
        if (byte < 0x80) {
          const whole = value
          value = 0
          scale = 1
          return whole
        }
        if ((scale *= 128) > 2 ** 28) throw malformed('a header is too long')
        return -1
      }
    }
  },
  packSegment: (lane, content, length) => length << 5 | content << 3 | lane,
  unpackSegment: (header) => ({ lane: header & 7, content: header >> 3 & 3, length: Math.floor(header / 32) })
}
