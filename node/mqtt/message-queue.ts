import type { Limits } from '../../src/base/limits.ts'
import { Queue } from '../../src/base/queue.ts'
import { now } from '../../src/base/time.ts'
import { type Outgoing, sizeOf } from './broker.ts'

/** Messages that wait for the broker, within `replayBytes` and `replayMs`. Past either, the oldest are dropped. */
export class MessageQueue {
  readonly #queue = new Queue<{ message: Outgoing, postedAt: number }>()
  #bytes = 0

  constructor(private readonly limits: Limits, private readonly onDrop: () => void) {}

  get bytes(): number {
    return this.#bytes
  }

  push(message: Outgoing): void {
    this.#queue.push({ message, postedAt: now() })
    this.#bytes += sizeOf(message)
    this.#dropExcess()
  }

  /** The oldest, until they have reached this size. */
  take(bytes: number): Outgoing[] {
    this.#dropExcess()
    const taken = []
    for (const goal = this.#bytes - bytes; this.#bytes > goal;) {
      const message = this.#shift()
      if (message === undefined) break
      taken.push(message)
    }
    return taken
  }

  #shift(): Outgoing | undefined {
    const message = this.#queue.shift()?.message
    if (message !== undefined) this.#bytes -= sizeOf(message)
    return message
  }

  /** The newest message stays whatever its size. */
  #dropExcess(): void {
    const { replayBytes, replayMs } = this.limits
    const isOver = (): boolean => this.#queue.length > 1 && this.#bytes > replayBytes
    while (isOver() || (this.#queue.at(0)?.postedAt ?? Infinity) < now() - replayMs) {
      this.#shift()
      this.onDrop()
    }
  }
}
