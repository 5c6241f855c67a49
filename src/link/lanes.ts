import { allocUnsafe } from 'uint8arrays/alloc'
import { KiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import { HEADER_BYTES, writeHeader } from './deframer.ts'

/** A link interleaves these byte streams. The first three go in this order; the last three take turns. */
export enum Lane { Link, Records, Calls, Variables, Messages, Bulk }

export const LANE_COUNT = 6

/** A payload of this size travels alone and may be compressed, and a call with one leaves the lane of calls. */
export const LARGE_BYTES = 16 * KiB

/** What a queued frame costs in memory beyond its bytes. */
const FRAME_OVERHEAD = 200

/** The frames that wait in one lane. They can be taken out in pieces of any size. */
export class LaneQueue {
  readonly #parts = new Queue<Uint8Array>()
  #offset = 0
  /** Bytes that are waiting. */
  bytes = 0

  get memory(): number {
    return this.bytes + this.#parts.length * FRAME_OVERHEAD
  }

  /** Whether a large payload is at the front, or just behind its frame's head. */
  get isLarge(): boolean {
    return (this.#parts.at(0)?.length ?? 0) >= LARGE_BYTES || (this.#parts.at(2)?.length ?? 0) >= LARGE_BYTES
  }

  /** `body` is kept, not copied, so a fan-out shares one buffer among all links. */
  push(head: Uint8Array, body: Uint8Array): void {
    const prefix = new Uint8Array(HEADER_BYTES)
    writeHeader(prefix, head.length + body.length)
    this.#parts.push(prefix)
    this.#parts.push(head)
    if (body.length > 0) this.#parts.push(body)
    this.bytes += HEADER_BYTES + head.length + body.length
  }

  /**
   * The next `size` bytes. The first piece is new and starts with room for a header; small parts are copied into it.
   * A large part that ends the segment follows as a second piece, uncopied.
   */
  take(size: number): [Uint8Array, Uint8Array?] {
    const pieces: Uint8Array[] = []
    for (let left = size, part = this.#parts.at(0); part !== undefined && left > 0; part = this.#parts.at(0)) {
      const length = Math.min(part.length - this.#offset, left)
      pieces.push(length === part.length ? part : part.subarray(this.#offset, this.#offset + length))
      left -= length
      this.#offset += length
      if (this.#offset < part.length) break
      this.#parts.shift()
      this.#offset = 0
    }
    this.bytes -= size
    const tail = (pieces.at(-1)?.length ?? 0) >= LARGE_BYTES ? pieces.pop() : undefined
    const head = allocUnsafe(HEADER_BYTES + size - (tail?.length ?? 0))
    let at = HEADER_BYTES
    for (const piece of pieces) {
      head.set(piece, at)
      at += piece.length
    }
    return [head, tail]
  }

  clear(): void {
    this.#parts.clear()
    this.#offset = this.bytes = 0
  }
}
