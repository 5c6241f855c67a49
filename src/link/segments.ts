import { concat } from 'uint8arrays/concat'
import { NO_BYTES } from '../base/bytes.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { Deframer, HEADER_BYTES, writeHeader } from './deframer.ts'
import { Lane, LANE_COUNT, LaneQueue } from './lanes.ts'
import { Window } from './window.ts'

/** Raw DEFLATE, from whichever library suits the runtime. */
export interface Compression {
  deflate(bytes: Uint8Array): Uint8Array
  /** Throws if the result would be longer than `limit`. */
  inflate(bytes: Uint8Array, limit: number): Uint8Array
}

/** One write fits one Noise message, with room for the segments' and yamux's headers. */
const LARGEST_WRITE = 65_400
const COMPRESSED = 0x80
const SMALLEST_COMPRESSED = 2 * KiB
/** A window this large means that the link is faster than the compressor. */
const FAST_WINDOW = 256 * KiB
/** Segments sent as they are after one that did not shrink. */
const REST_SEGMENTS = 128
/** Calls may run this far past the window, so a full window does not delay them. */
const CALL_ALLOWANCE = 256 * KiB
const TURNS = [Lane.Variables, Lane.Messages, Lane.Bulk]

/** Decides which lane's bytes leave next. A segment is a lane, a length, and that many bytes of the lane. */
export class SegmentWriter {
  readonly window = new Window()
  readonly #lanes = Array.from({ length: LANE_COUNT }, () => new LaneQueue())
  readonly #compression?: Compression
  #pieces: Uint8Array[] = []
  #size = 0
  #large = false
  #turn = 0
  #resting = 0

  constructor(compression?: Compression) {
    this.#compression = compression
  }

  get memory(): number {
    return this.#lanes.reduce((sum, lane) => sum + lane.memory, 0)
  }

  lane(lane: Lane): LaneQueue {
    return this.#lanes[lane] as LaneQueue
  }

  clear(): void {
    for (const lane of this.#lanes) lane.clear()
  }

  /** The pieces of the next write: none when nothing may leave now. */
  next(): Uint8Array[] {
    this.#pieces = []
    this.#size = 0
    this.#large = false
    this.#add(Lane.Link, Infinity)
    this.#add(Lane.Records, Infinity)
    if (this.#add(Lane.Calls, this.window.room + CALL_ALLOWANCE)) this.window.hurry()
    const first = this.#turn
    for (let i = 0; i < TURNS.length; i++) {
      const turn = (first + i) % TURNS.length
      // Half a window at a time, so that one half is on its way while the other is read.
      const room = Math.min(this.window.room, this.window.size >> 1)
      if (this.#add(TURNS[turn] as Lane, room)) this.#turn = turn + 1
    }
    if (this.#size > 0) this.window.wrote(this.#size, this.#large)
    return this.#pieces
  }

  #add(lane: Lane, room: number): boolean {
    const queue = this.lane(lane)
    const size = Math.min(queue.bytes, Math.min(room, LARGEST_WRITE) - this.#size)
    if (size <= 0) return false
    const large = size >= SMALLEST_COMPRESSED && queue.isLarge
    this.#large ||= large
    const [head, tail] = queue.take(size)
    const packed = large ? this.#compress(head, tail) : undefined
    const [first, second] = packed === undefined ? [head, tail] : [new Uint8Array(HEADER_BYTES), packed]
    const length = packed?.length ?? size
    writeHeader(first, (packed === undefined ? lane : lane | COMPRESSED) << 24 | length)
    this.#pieces.push(first)
    if (second !== undefined) this.#pieces.push(second)
    this.#size += HEADER_BYTES + length
    return true
  }

  #compress(head: Uint8Array, tail = NO_BYTES): Uint8Array | undefined {
    if (this.#compression === undefined || this.window.size >= FAST_WINDOW || this.#resting-- > 0) return undefined
    const plain = concat([head.subarray(HEADER_BYTES), tail])
    const packed = this.#compression.deflate(plain)
    this.#resting = packed.length > plain.length * 0.9 ? REST_SEGMENTS : 0
    return this.#resting > 0 ? undefined : packed
  }
}

/** Puts each lane's frames together again. */
export function createSegmentReader(
  largestFrame: (lane: Lane) => number,
  compression: Compression | undefined,
  onFrame: (lane: Lane, frame: Uint8Array) => void
): Deframer {
  const lanes = Array.from({ length: LANE_COUNT }, (_, lane) => new Deframer((length) => {
    if (length <= largestFrame(lane)) return length
    throw new PinetError('TOO_LARGE', `A frame of ${length} bytes is above the limit of ${largestFrame(lane)}.`)
  }, (frame) => onFrame(lane, frame)))

  return new Deframer((header) => {
    const length = header & 0xffffff
    if (length > LARGEST_WRITE || (header >>> 24 & ~COMPRESSED) >= LANE_COUNT) throw malformed('a bad segment')
    return length
  }, (segment, header) => {
    const kind = header >>> 24
    if (kind < COMPRESSED) return lanes[kind]?.push(segment)
    if (compression === undefined) throw malformed('compression that was not agreed')
    lanes[kind & ~COMPRESSED]?.push(inflate(compression, segment))
  }, (header) => header >>> 24 < COMPRESSED)
}

function inflate(compression: Compression, segment: Uint8Array): Uint8Array {
  try {
    return compression.inflate(segment, LARGEST_WRITE)
  } catch {
    throw malformed('a compressed segment is damaged or too long')
  }
}
