import { KiB } from '../base/limits.ts'
import type { Mailbox } from '../base/mailbox.ts'
import { Queue } from '../base/queue.ts'
import { MOST_UNREAD } from '../base/subscription.ts'
import { after, now, type Timer } from '../base/time.ts'
import type { Hold } from './inbox.ts'

/** An item has the size 1, and 1 more for each KiB. With this much unread, senders are held back. */
const PACED_SIZE = 1000
/** Each sender can still have a window under way. Past this a sender is ignoring its receipts. */
const MOST_SIZE = 1_000_000
/** A reader that has taken nothing for this long has stopped, and holds no one back. */
const STOPPED_MS = 2000

/** Makes a `for await` loop that reads steadily pace its senders, and bounds the mailbox of one that does not. */
export class ReaderPacing<Item> {
  readonly #hold: () => Hold | undefined
  readonly #onDrop: (item: Item) => void
  readonly #sizes = new Queue<number>()
  /** Each is released once `until` items have left the mailbox. */
  readonly #holds = new Queue<{ hold: Hold, until: number }>()
  #unreadSize = 0
  #left = 0
  #readAt = -Infinity
  #timer?: Timer

  constructor(hold: () => Hold | undefined, onDrop: (item: Item) => void) {
    this.#hold = hold
    this.#onDrop = onDrop
  }

  /** Pass this to the mailbox as its `read`. */
  readonly read = (item: Item): Item => {
    this.#readAt = now()
    this.#onLeft()
    return item
  }

  push(mailbox: Mailbox<Item>, item: Item, bytes: number): void {
    const size = 1 + Math.floor(bytes / KiB)
    this.#sizes.push(size)
    this.#unreadSize += size
    mailbox.push(item)
    if (this.#unreadSize <= PACED_SIZE) return
    const hold = now() - this.#readAt < STOPPED_MS && this.#unreadSize < MOST_SIZE ? this.#hold() : undefined
    if (hold === undefined) return this.#trim(mailbox)
    const until = this.#left + this.#sizes.length
    const last = this.#holds.at(this.#holds.length - 1)
    if (last?.hold === hold) return void (last.until = until)
    hold.add()
    this.#holds.push({ hold, until })
    this.#timer ??= after(STOPPED_MS, () => this.#check(mailbox))
  }

  /** Lets the senders go on. */
  releaseAll(): void {
    this.#timer = void clearTimeout(this.#timer)
    while (this.#holds.length > 0) this.#holds.shift()?.hold.release()
  }

  #check(mailbox: Mailbox<Item>): void {
    const leftMs = this.#readAt + STOPPED_MS - now()
    this.#timer = leftMs > 0 && this.#holds.length > 0 ? after(leftMs, () => this.#check(mailbox)) : undefined
    if (leftMs > 0) return
    this.releaseAll()
    this.#trim(mailbox)
  }

  #trim(mailbox: Mailbox<Item>): void {
    while (mailbox.length > MOST_UNREAD) {
      this.#onLeft()
      this.#onDrop(mailbox.dropOldest() as Item)
    }
  }

  #onLeft(): void {
    this.#unreadSize -= this.#sizes.shift() ?? 0
    this.#left++
    while ((this.#holds.at(0)?.until ?? Infinity) <= this.#left) this.#holds.shift()?.hold.release()
  }
}
