import { KiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import { withoutGuard } from '../codec/index.ts'
import { Block, Cursor } from './block.ts'

const SMALLEST_BLOCK = 256
const LARGEST_BLOCK = 16 * KiB
/** What the objects around a block's bytes take. */
const BLOCK_OVERHEAD = 512

/** The values of a block from position `start` up to, and without, `end`. */
export interface Slice {
  readonly block: Block
  readonly start: number
  readonly end: number
}

export interface Selection {
  readonly slices: Slice[]
  /** Every value after this time is kept. */
  readonly completeAfter: number
}

/** The memory that all series of one peer share. */
export class Budget {
  readonly series = new Set<Series>()
  used = 0

  constructor(readonly limit: number, private readonly onFull: () => void) {}

  /** The series that takes the most gives way, so that a camera's frames do not push out a temperature's past. */
  enforce(time: number): void {
    while (this.used > this.limit) {
      let largest: Series | undefined
      for (const series of this.series) {
        series.expire(time)
        if (series.bytes > (largest?.bytes ?? 0)) largest = series
      }
      if (largest === undefined || this.used <= this.limit) return
      largest.dropOldest()
      this.onFull()
    }
  }
}

/** The past of one variable. Times are the owner's `now()`. */
export class Series {
  bytes = 0
  readonly #spanMs: number
  readonly #budget: Budget
  readonly #blocks = new Queue<Block>()
  /** The time of the first value at first, and then of the newest that was dropped. */
  #completeAfter?: number

  constructor(spanMs: number, budget: Budget) {
    this.#spanMs = spanMs
    this.#budget = budget
    budget.series.add(this)
  }

  add(time: number, encoded: Uint8Array): void {
    const payload = withoutGuard(encoded)
    const newest = this.#blocks.at(this.#blocks.length - 1)
    if (newest?.hasRoomFor(payload) === true) return newest.add(time, payload)
    this.#completeAfter ??= time
    this.expire(time)
    // Blocks grow with the series, so that little is empty in the newest, and little goes with the oldest.
    const usual = Math.min(LARGEST_BLOCK, Math.max(SMALLEST_BLOCK, Math.floor(this.bytes / 8)))
    const needed = Block.sizeFor(payload)
    const block = new Block(time, new Uint8Array(needed * Math.max(1, Math.floor(usual / needed))))
    block.add(time, payload)
    this.#blocks.push(block)
    this.#account(block, 1)
    this.#budget.enforce(time)
  }

  /** The values from `since` to `until`, both included, that are within the span at `time`. Later changes spare it. */
  select(time: number, since: number, until: number): Selection {
    this.expire(time)
    const oldestKept = time - this.#spanMs
    const first = Math.max(since, oldestKept)
    let completeAfter = this.#completeAfter ?? time
    const slices: Slice[] = []
    for (let i = 0, block; (block = this.#blocks.at(i)) !== undefined && block.firstTime <= until; i++) {
      if (block.lastTime < first) continue
      let start = 0
      let end = block.count
      if (block.firstTime < first || block.lastTime > until) {
        end = 0
        for (const cursor = new Cursor(block); cursor.next() && cursor.time <= until; end++) {
          if (cursor.time < first) start++
          if (cursor.time < oldestKept) completeAfter = Math.max(completeAfter, cursor.time)
        }
      }
      if (start < end) slices.push({ block, start, end })
    }
    return { slices, completeAfter }
  }

  expire(time: number): void {
    while ((this.#blocks.at(0)?.lastTime ?? Infinity) < time - this.#spanMs) this.dropOldest()
  }

  dropOldest(): void {
    const block = this.#blocks.shift()
    if (block === undefined) return
    this.#completeAfter = block.lastTime
    this.#account(block, -1)
  }

  close(): void {
    while (this.#blocks.length > 0) this.dropOldest()
    this.#budget.series.delete(this)
  }

  #account(block: Block, sign: 1 | -1): void {
    const change = sign * (block.bytes.length + BLOCK_OVERHEAD)
    this.bytes += change
    this.#budget.used += change
  }
}
