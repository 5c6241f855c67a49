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

  /** The next `size` bytes, after room for a header. */
  take(size: number): Uint8Array {
    const segment = allocUnsafe(HEADER_BYTES + size)
    let at = HEADER_BYTES
    for (let part = this.#parts.at(0); part !== undefined && at < segment.length; part = this.#parts.at(0)) {
      const length = Math.min(part.length - this.#offset, segment.length - at)
      segment.set(length === part.length ? part : part.subarray(this.#offset, this.#offset + length), at)
      at += length
      this.#offset += length
      if (this.#offset < part.length) break
      this.#parts.shift()
      this.#offset = 0
    }
    this.bytes -= size
    return segment
  }

  clear(): void {
    this.#parts.clear()
    this.#offset = this.bytes = 0
  }
}
