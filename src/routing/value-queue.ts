import type { Writer } from '../base/bytes.ts'
import { MiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import { now } from '../base/time.ts'
import { Lane, type Link, type Path, type ValueSource } from '../link/index.ts'
import { Frame } from './packet.ts'
import { type Audience, ValueEncoder, type ValueName, type ValueUpdate } from './value-frames.ts'

/** A link is behind once values have waited this long for room, and would need as long again to leave. */
const BEHIND_MS = 100
/** Or once they take this much memory, on the fastest link. */
const MOST_BYTES = 4 * MiB
const ITEM_BYTES = 128

export interface Addressed {
  update: ValueUpdate
  audience: Audience
}

export interface ValueQueueInit {
  readonly writer: Writer
  readClock(owner: number): number | undefined
  merge(first: Addressed, second: Addressed): void
  /** The path that had them is gone. */
  onLost(items: Addressed[]): void
}

/**
 * The values that wait for one link. While it keeps up they all leave, in order. Once it is behind, a newer value takes
 * the place of the one that waits, so each variable gets its turn and none is older than one round of them.
 */
export class ValueQueue implements ValueSource {
  readonly #link: Link
  readonly #init: ValueQueueInit
  #items = new Queue<Addressed>()
  #payloadBytes = 0
  #blockedAt?: number
  /** Present while the link is behind. */
  #waiting?: Map<ValueName, Addressed>
  #encoder?: { path: Path, encoder: ValueEncoder }

  constructor(link: Link, init: ValueQueueInit) {
    this.#link = link
    this.#init = init
  }

  /** Roughly what they will take on the wire. */
  get bytes(): number {
    return this.#payloadBytes + 2 * this.#items.length
  }

  push(update: ValueUpdate, audience: Audience): void {
    this.#add({ update, audience })
    if (this.#payloadBytes + ITEM_BYTES * this.#items.length > MOST_BYTES) this.#fallBehind()
    this.#link.active.flushSoon()
  }

  /** What the last path was told is of no use on the next, nor on that one if traffic returns to it. */
  onMove(): void {
    this.#encoder = undefined
    this.#link.active.flushSoon()
  }

  takeAll(): Addressed[] {
    const items = []
    while (this.#items.length > 0) items.push(this.#shift())
    return items
  }

  pull(path: Path, room: number): void {
    if (this.#items.length === 0) return
    const time = now()
    if (room > 0) this.#write(path, room, time)
    if (this.#items.length === 0) {
      this.#blockedAt = this.#waiting = undefined
    } else if (room === 0 && time - (this.#blockedAt ??= time) > BEHIND_MS) {
      if (this.bytes > path.meter.rate * BEHIND_MS) this.#fallBehind()
    }
  }

  #write(path: Path, room: number, time: number): void {
    const { writer, readClock, onLost } = this.#init
    if (this.#encoder?.path !== path) this.#encoder = { path, encoder: new ValueEncoder(readClock) }
    const { encoder } = this.#encoder
    // Kept until they are confirmed. Two lists spare the collector an object for each value and link.
    const updates: ValueUpdate[] = []
    const audiences: Audience[] = []
    writer.byte(Frame.Values)
    do {
      const { update, audience } = this.#shift()
      encoder.write(writer, update, audience, time)
      updates.push(update)
      audiences.push(audience)
    } while (writer.length + (this.#items.at(0)?.update.payload.length ?? Infinity) < room)
    path.send(Lane.Variables, writer.take(), undefined, () =>
      onLost(updates.map((update, i) => ({ update, audience: audiences[i] as Audience }))))
  }

  #add(item: Addressed): void {
    const waiting = this.#waiting?.get(item.update.of)
    if (waiting === undefined) {
      this.#items.push(item)
      this.#waiting?.set(item.update.of, item)
      this.#payloadBytes += item.update.payload.length
    } else {
      this.#payloadBytes -= waiting.update.payload.length
      this.#init.merge(waiting, item)
      this.#payloadBytes += waiting.update.payload.length
    }
  }

  #shift(): Addressed {
    const item = this.#items.shift() as Addressed
    this.#payloadBytes -= item.update.payload.length
    this.#waiting?.delete(item.update.of)
    return item
  }

  #fallBehind(): void {
    if (this.#waiting !== undefined) return
    const items = this.takeAll()
    this.#waiting = new Map()
    for (const item of items) this.#add(item)
  }
}
