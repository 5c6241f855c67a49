import { Queue } from './queue.ts'

/** `Context.yieldIfDue`, so that a reader that blocks on each of many items cannot starve the peer. */
export type Pace = <T>(promise: Promise<T>) => Promise<T>

/** Items that a reader pulls with `for await`. The writer bounds it, since only it knows what may be dropped. */
export class Mailbox<T> implements AsyncIterableIterator<T> {
  readonly #items = new Queue<{ value: T }>()
  readonly #readers: Array<PromiseWithResolvers<IteratorResult<T>>> = []
  readonly #onReturn: () => void
  readonly #read: (value: T) => T
  readonly #pace: Pace
  #ending?: { failed: boolean, error?: unknown }

  /** `onReturn` runs when the reader leaves its loop early. `read` may change each item as it is taken out. */
  constructor(onReturn: () => void, read = (value: T): T => value, pace: Pace = (promise) => promise) {
    this.#pace = pace
    this.#read = read
    this.#onReturn = onReturn
  }

  /** Vue leaves an object with a tag of its own as it is. Behind a proxy, private fields would fail. */
  get [Symbol.toStringTag](): string {
    return 'AsyncIterator'
  }

  get length(): number {
    return this.#items.length
  }

  push(value: T): void {
    if (this.#ending !== undefined) return
    const reader = this.#readers.shift()
    if (reader === undefined) this.#items.push({ value })
    else reader.resolve({ value: this.#read(value), done: false })
  }

  dropOldest(): T | undefined {
    return this.#items.shift()?.value
  }

  /** The reader still gets what is waiting, then the end. */
  end(): void {
    this.#finish({ failed: false })
  }

  fail(error: unknown): void {
    this.#finish({ failed: true, error })
  }

  next(): Promise<IteratorResult<T>> {
    const item = this.#items.shift()
    if (item !== undefined) return this.#pace(Promise.resolve({ value: this.#read(item.value), done: false }))
    if (this.#ending?.failed === true) return Promise.reject(this.#ending.error)
    if (this.#ending !== undefined) return Promise.resolve({ value: undefined, done: true })
    const reader = Promise.withResolvers<IteratorResult<T>>()
    this.#readers.push(reader)
    return reader.promise
  }

  async return(): Promise<IteratorResult<T>> {
    this.#items.clear()
    this.end()
    this.#onReturn()
    return { value: undefined, done: true }
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  #finish(ending: { failed: boolean, error?: unknown }): void {
    this.#ending ??= ending
    for (const reader of this.#readers.splice(0)) reader.resolve(this.next())
  }
}
