import { Mailbox } from '../base/mailbox.ts'

/** The caller's hooks into the request behind a stream. */
export interface StreamControl {
  readonly signal?: AbortSignal
  readonly window: number
  /** Items count as their size, however small they are. */
  readonly bySize: boolean
  yieldIfDue<T>(promise: Promise<T>): Promise<T>
  grant(bytes: number): void
  /** The reader has begun, or ceased, to wait for an item. */
  waiting(isWaiting: boolean): void
  cancel(): void
}

/** The items of a streaming handler. The handler runs only as far ahead as this reader has allowed. */
export class RemoteStream implements AsyncIterable<unknown> {
  readonly items: Mailbox<{ value: unknown, cost: number }>
  readonly #control: StreamControl
  /** Bytes that the handler may still send. */
  credit = 0

  constructor(control: StreamControl) {
    this.#control = control
    this.items = new Mailbox(control.cancel, undefined, control.yieldIfDue)
  }

  get bySize(): boolean {
    return this.#control.bySize
  }

  cancel(): void {
    this.#control.cancel()
  }

  async* [Symbol.asyncIterator](): AsyncGenerator<unknown, void> {
    let consumed = 0
    this.#grant(this.#control.window)
    this.#control.waiting(true)
    for await (const { value, cost } of this.items) {
      this.#control.waiting(false)
      this.#control.signal?.throwIfAborted()
      yield value
      consumed += cost
      if (consumed >= this.#control.window / (this.bySize ? 8 : 2)) {
        this.#grant(consumed)
        consumed = 0
      }
      this.#control.waiting(true)
    }
  }

  #grant(bytes: number): void {
    this.credit += bytes
    this.#control.grant(bytes)
  }
}
