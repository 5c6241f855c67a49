import { allocUnsafe } from 'uint8arrays/alloc'
import { concat } from 'uint8arrays/concat'
import { malformed, PinetError } from '../base/errors.ts'
import type { Compression } from '../transport/index.ts'
import { Content, type Framing, type HeaderReader, LARGEST_WRITE, type SegmentHeader } from './framing.ts'
import { Lane, LANE_COUNT } from './lanes.ts'

export interface SegmentReaderInit {
  readonly framing: Framing
  readonly compression?: Compression
  largestFrame(lane: Lane): number
  onFrame(lane: Lane, frame: Uint8Array): void
}

/** Puts one lane's frames together again. A frame that arrives whole is not copied. */
class LaneReader {
  readonly #header: HeaderReader
  #frame?: Uint8Array
  #filled = 0
  #block: Uint8Array[] = []
  #blockBytes = 0

  constructor(private readonly lane: Lane, private readonly init: SegmentReaderInit) {
    this.#header = init.framing.headerReader()
  }

  get isMidFrame(): boolean {
    return this.#frame !== undefined || this.#blockBytes > 0
  }

  push(chunk: Uint8Array, at: number, end: number): void {
    while (at < end) {
      if (this.#frame === undefined) {
        const length = this.#header.push(chunk[at++] as number)
        if (length < 0) continue
        const largest = this.init.largestFrame(this.lane)
        if (length > largest) throw new PinetError('TOO_LARGE', `A frame of ${length} bytes is above the limit of ${largest}.`)
        if (length <= end - at) {
          this.init.onFrame(this.lane, chunk.subarray(at, at += length))
          continue
        }
        const { buffer, byteOffset } = allocUnsafe(length)
        this.#frame = new Uint8Array(buffer, byteOffset, length)
        this.#filled = 0
      }
      const frame = this.#frame
      const length = Math.min(end - at, frame.length - this.#filled)
      frame.set(chunk.subarray(at, at += length), this.#filled)
      if ((this.#filled += length) < frame.length) continue
      this.#frame = undefined
      this.init.onFrame(this.lane, frame)
    }
  }

  pushBlock(part: Uint8Array, isLast: boolean): void {
    const { compression } = this.init
    if (compression === undefined) throw malformed('compression that was not agreed')
    if ((this.#blockBytes += part.length) > LARGEST_WRITE) throw damaged()
    if (part.length > 0) this.#block.push(part.slice())
    if (!isLast) return
    let plain
    try {
      plain = compression.inflate(concat(this.#block.splice(0)), LARGEST_WRITE)
    } catch {
      throw damaged()
    }
    this.#blockBytes = 0
    this.push(plain, 0, plain.length)
  }
}

/** Splits a path's bytes into segments, and those into each lane's frames. */
export class SegmentReader {
  readonly #init: SegmentReaderInit
  readonly #header: HeaderReader
  #lanes: Array<LaneReader | undefined> = []
  #segment?: SegmentHeader
  #left = 0

  constructor(init: SegmentReaderInit) {
    this.#init = init
    this.#header = init.framing.headerReader()
  }

  isMidFrame(lane: Lane): boolean {
    return this.#lanes[lane]?.isMidFrame ?? false
  }

  /** Forgets the frames that have begun, in all lanes but the link's own. */
  reset(): void {
    this.#lanes = this.#lanes.slice(0, Lane.Link + 1)
  }

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length;) {
      if (this.#segment === undefined) {
        const header = this.#header.push(chunk[at++] as number)
        if (header < 0) continue
        const { lane, content, length } = this.#segment = this.#init.framing.unpackSegment(header)
        const isKnown = lane < LANE_COUNT && content <= Content.PartOfBlock
        if (length > LARGEST_WRITE || !isKnown) throw malformed('a bad segment')
        this.#left = length
      }
      const { lane, content } = this.#segment
      const reader = this.#lanes[lane] ??= new LaneReader(lane, this.#init)
      const start = at
      at = Math.min(chunk.length, at + this.#left)
      if ((this.#left -= at - start) === 0) this.#segment = undefined
      if (content === Content.Plain) reader.push(chunk, start, at)
      else reader.pushBlock(chunk.subarray(start, at), content === Content.EndOfBlock && this.#left === 0)
    }
  }
}

function damaged(): PinetError {
  return malformed('a compressed segment is damaged or too long')
}
