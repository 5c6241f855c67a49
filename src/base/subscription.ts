import type { Subscription } from '../api/common.ts'
import { Mailbox, type Pace } from './mailbox.ts'

/** Items that wait for a `for await` loop. Beyond this the oldest is dropped, and the loss is reported. */
export const MOST_UNREAD = 10_000

/** The handle that `subscribe` and `watch` return, and the mailbox behind its iterator. */
export class SubscriptionHandle<Item> {
  readonly handle: Subscription<Item>
  /** Absent until somebody may read it. */
  mailbox?: Mailbox<Item>
  isOpen = true

  /** `confirm` resolves when the mesh knows of it. `onClose` runs once. `read` may change each item that is read. */
  constructor(
    confirm: () => Promise<unknown>,
    buffered: boolean,
    onClose: () => void,
    read?: (item: Item) => Item,
    pace: Pace = (promise) => promise
  ) {
    const unsubscribe = (): void => {
      if (!this.isOpen) return
      this.isOpen = false
      this.mailbox?.end()
      onClose()
    }
    const open = (): Mailbox<Item> => {
      this.mailbox ??= new Mailbox(unsubscribe, read, pace)
      if (!this.isOpen) this.mailbox.end()
      return this.mailbox
    }
    let ready: Promise<void> | undefined
    if (buffered) open()
    this.handle = {
      // On demand, because it costs a request to every peer.
      get ready() { return pace(ready ??= confirm().then(() => {})) },
      unsubscribe,
      [Symbol.dispose]: unsubscribe,
      [Symbol.asyncIterator]: open
    }
    // As a mailbox's. A deep watcher would also read `ready`, and so send requests.
    Object.defineProperty(this.handle, Symbol.toStringTag, { value: 'Subscription' })
  }
}
