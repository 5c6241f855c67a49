import { after, now, type Timer } from './time.ts'

/** The shortest pause between two sweeps, which bounds the cost of many deadlines that fall close together. */
const GRAIN_MS = 2

/** One timer for many deadlines: a timer for each request would cost more than the request. */
export class Deadlines<T extends { deadline: number }> {
  readonly #items: () => Iterable<T>
  readonly #expire: (item: T) => void
  #timer?: Timer
  #firesAt = Infinity

  constructor(items: () => Iterable<T>, expire: (item: T) => void) {
    this.#items = items
    this.#expire = expire
  }

  /** Call it when an item is added or its deadline moves earlier. */
  include(deadline: number): void {
    if (deadline >= this.#firesAt) return
    clearTimeout(this.#timer)
    this.#firesAt = deadline
    this.#timer = after(Math.max(GRAIN_MS, deadline - now()), () => this.#sweep())
  }

  stop(): void {
    clearTimeout(this.#timer)
    this.#firesAt = -Infinity
  }

  #sweep(): void {
    const time = now()
    let next = Infinity
    this.#firesAt = Infinity
    for (const item of this.#items()) {
      if (item.deadline <= time) this.#expire(item)
      else next = Math.min(next, item.deadline)
    }
    this.include(next)
  }
}
