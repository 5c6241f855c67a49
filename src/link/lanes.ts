import { KiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'

/** A path interleaves these byte streams. The first three go in this order; the last three take turns. */
export enum Lane { Link, Records, Calls, Variables, Messages, Bulk }

export const LANE_COUNT = 6

/** A payload of this size travels alone and may be compressed, and a call with one leaves the lane of calls. */
export const LARGE_BYTES = 16 * KiB

/** What a queued piece costs in memory beyond its bytes. */
const PIECE_OVERHEAD = 200

/** The frames that wait in one lane. They can be taken out in pieces of any size. */
export class LaneQueue {
  readonly #parts = new Queue<Uint8Array>()
  #offset = 0
  /** Bytes that are waiting. */
  bytes = 0
  /** Bytes that have ever been taken out. */
  taken = 0

  get memory(): number {
    return this.bytes + this.#parts.length * PIECE_OVERHEAD
  }

  /** Whether a large payload is at the front, or just behind its frame's head. */
  get isLarge(): boolean {
    return (this.#parts.at(0)?.length ?? 0) >= LARGE_BYTES || (this.#parts.at(2)?.length ?? 0) >= LARGE_BYTES
  }

  /** `part` is kept, not copied, so a fan-out shares one buffer among all links. */
  push(part: Uint8Array): void {
    if (part.length > 0) this.#parts.push(part)
    this.bytes += part.length
  }

  /** Moves the next `size` bytes into `target`. */
  take(size: number, target: Uint8Array, at: number): void {
    for (const end = at + size; at < end;) {
      const part = this.#parts.at(0) as Uint8Array
      const length = Math.min(part.length - this.#offset, end - at)
      target.set(length === part.length ? part : part.subarray(this.#offset, this.#offset + length), at)
      at += length
      this.#offset += length
      if (this.#offset < part.length) break
      this.#parts.shift()
      this.#offset = 0
    }
    this.bytes -= size
    this.taken += size
  }

  clear(): void {
    this.#parts.clear()
    this.#offset = this.bytes = 0
  }
}
