import { KiB } from '../base/limits.ts'
import type { Compression } from '../transport/index.ts'
import { Content, type Framing, LARGEST_WRITE } from './framing.ts'
import { Lane, LANE_COUNT, LaneQueue } from './lanes.ts'
import type { Window } from './window.ts'

/** Live values get two turns in three against either other lane, so that they stay fresh beside a download. */
const TURNS = [Lane.Variables, Lane.Messages, Lane.Variables, Lane.Bulk]
/** On a slow path all is worth compressing from this size, and elsewhere only large payloads. */
const SMALLEST_BLOCK = 160
const SMALLEST_LARGE_BLOCK = 2 * KiB
/** Nothing of a block can be read until all of it is there, so on a slow path it is kept short. */
const LARGEST_SLOW_BLOCK = 16 * KiB
/** A window this large means that the path is faster than the compressor. */
const FAST_WINDOW = 256 * KiB
/** Segments of a lane that are sent as they are after one that did not shrink. */
const REST_SEGMENTS = 128
/** A frame of values is made to fit, but its last one may need a name. That is not worth a write of its own. */
const VALUE_OVERSHOOT = 64

class OutgoingLane extends LaneQueue {
  /** Bytes that were taken out together to be compressed, and have not all been written. */
  block?: { bytes: Uint8Array, isDeflated: boolean, from: number }
  resting = 0

  get waiting(): number {
    return this.bytes + (this.block?.bytes.length ?? 0)
  }

  /** How many of the lane's bytes have been written in full. */
  get written(): number {
    return this.block?.from ?? this.taken
  }
}

export interface SegmentWriterInit {
  readonly framing: Framing
  readonly window: Window
  readonly compression?: Compression
  /** Holds each write until the next. It is shared by the paths of a peer. */
  readonly scratch: Uint8Array
  /** The lane of variables is empty, and this many bytes of it could leave now. */
  pullValues(room: number): void
}

/** Decides which lane's bytes leave next. A segment is a lane, a length, and that many bytes of the lane. */
export class SegmentWriter {
  /** Of the write that is being made. */
  length = 0
  hasLargePayload = false
  readonly #init: SegmentWriterInit
  readonly #lanes = Array.from({ length: LANE_COUNT }, () => new OutgoingLane())
  #turn = 0

  constructor(init: SegmentWriterInit) {
    this.#init = init
  }

  get memory(): number {
    return this.#lanes.reduce((sum, lane) => sum + lane.memory, 0)
  }

  lane(lane: Lane): Pick<OutgoingLane, 'bytes' | 'taken' | 'memory' | 'waiting' | 'written'> {
    return this.#lane(lane)
  }

  push(lane: Lane, head: Uint8Array, body?: Uint8Array): void {
    const { framing } = this.#init
    const length = head.length + (body?.length ?? 0)
    const prefix = new Uint8Array(framing.headerBytes(length))
    framing.writeHeader(prefix, 0, length)
    const queue = this.#lane(lane)
    queue.push(prefix)
    queue.push(head)
    if (body !== undefined) queue.push(body)
  }

  /** Drops what waits, in all lanes but the link's own. */
  clear(): void {
    for (const lane of this.#lanes.slice(Lane.Link + 1)) {
      lane.clear()
      lane.block = undefined
    }
  }

  /** Starts a write with all that may leave now. Says whether that is more than signals. */
  fill(): boolean {
    const { window } = this.#init
    this.length = 0
    this.hasLargePayload = false
    this.#add(Lane.Link, Infinity)
    const signalBytes = this.length
    // Packets may rely on the records before them, so nothing overtakes those.
    const urgent = window.urgentRoom
    this.#add(Lane.Records, urgent)
    if (this.#lane(Lane.Records).waiting > 0) return this.length > signalBytes
    if (this.#add(Lane.Calls, urgent)) window.noteCall()
    const first = this.#turn
    for (let i = 0; i < TURNS.length; i++) {
      const turn = (first + i) % TURNS.length
      if (this.#takeTurn(TURNS[turn] as Lane)) this.#turn = turn + 1
    }
    return this.length > signalBytes
  }

  /** Adds a signal to the end of the write, unless it would land inside a longer one. */
  append(signal: Uint8Array): boolean {
    const { framing, scratch } = this.#init
    if (this.#lane(Lane.Link).bytes > 0) return false
    const length = framing.headerBytes(signal.length) + signal.length
    const at = framing.writeHeader(scratch, this.length, framing.packSegment(Lane.Link, Content.Plain, length))
    scratch.set(signal, framing.writeHeader(scratch, at, signal.length))
    this.length = at + length
    return true
  }

  #lane(lane: Lane): OutgoingLane {
    return this.#lanes[lane] as OutgoingLane
  }

  #takeTurn(lane: Lane): boolean {
    const { window } = this.#init
    const queue = this.#lane(lane)
    if (queue.waiting === 0 && lane !== Lane.Variables) return false
    const size = lane === Lane.Bulk ? window.bulkSize : window.size
    const whole = Math.min(window.writeBytesOf(size), LARGEST_WRITE)
    const room = Math.min(size - window.inFlight, whole) - this.length
    // A sliver would be mostly headers, so it waits for the next acknowledgement.
    const isSliver = room <= whole / 2
    if (queue.waiting === 0) this.#init.pullValues(isSliver ? 0 : room)
    const upTo = this.length + room + (lane === Lane.Variables ? VALUE_OVERSHOOT : 0)
    return (!isSliver || queue.waiting <= room) && this.#add(lane, upTo)
  }

  /** Adds one segment, which brings the write up to `upTo` bytes at most. */
  #add(lane: Lane, upTo: number): boolean {
    const queue = this.#lane(lane)
    const room = Math.min(upTo, LARGEST_WRITE) - this.length
    if (queue.waiting === 0 || room <= 0) return false
    const { framing, scratch } = this.#init
    this.hasLargePayload ||= queue.isLarge
    if (lane !== Lane.Link) queue.block ??= this.#compress(queue, room)
    const { block } = queue
    const size = Math.min(block?.bytes.length ?? queue.bytes, room)
    const isEnd = size === block?.bytes.length
    const content = block?.isDeflated !== true ? Content.Plain : isEnd ? Content.EndOfBlock : Content.PartOfBlock
    const at = framing.writeHeader(scratch, this.length, framing.packSegment(lane, content, size))
    this.length = at + size
    if (block === undefined) {
      queue.take(size, scratch, at)
    } else {
      scratch.set(block.bytes.subarray(0, size), at)
      queue.block = isEnd ? undefined : { ...block, bytes: block.bytes.subarray(size) }
    }
    return true
  }

  #compress(queue: OutgoingLane, room: number): OutgoingLane['block'] {
    const { compression, window, framing } = this.#init
    if (compression === undefined || queue.bytes < SMALLEST_BLOCK) return undefined
    const { isSlow } = window.meter
    // In version 1 a block has to fit one segment.
    const size = Math.min(queue.bytes, framing.version === 2 && isSlow ? Math.max(room, LARGEST_SLOW_BLOCK) : room)
    const isWorthIt = isSlow ? size >= SMALLEST_BLOCK : size >= SMALLEST_LARGE_BLOCK && queue.isLarge
    if (!isWorthIt || window.size >= FAST_WINDOW || queue.resting-- > 0) return undefined
    const from = queue.taken
    const plain = new Uint8Array(size)
    queue.take(size, plain, 0)
    const deflated = compression.deflate(plain)
    const isDeflated = deflated.length <= size * 0.9
    // A short block that does not shrink says little about the next, and costs little to try.
    queue.resting = isDeflated ? 0 : size < SMALLEST_LARGE_BLOCK ? 4 : REST_SEGMENTS
    return { bytes: isDeflated ? deflated : plain, isDeflated, from }
  }
}
