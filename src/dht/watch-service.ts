import { Queue } from '../base/queue.ts'
import type { Session } from '../membership/index.ts'
import {
  type Backlog,
  type Entry,
  Followers,
  hashValue,
  type Held,
  PAGE_BYTES,
  POSITIONS,
  type Replica,
  sizeOf,
  type Span
} from '../replica/index.ts'
import type { ServiceContext } from '../requests/index.ts'

/** Stands for changes that were no writes of this owner's, which a watcher finds by comparing. */
const CHECK = Symbol('check')

/** An owner's service to the peers that watch the DHT. */
export class WatchService {
  readonly #followers = new Followers<Entry | typeof CHECK, EventBacklog>()
  readonly #hashes = new WeakMap<Held, number>()

  constructor(private readonly replica: Replica, private readonly mostBytes: number) {}

  open(context: ServiceContext): AsyncIterable<unknown> {
    return this.#followers.open(context, new EventBacklog(this.mostBytes))
  }

  tell(write: Entry): void {
    this.#followers.tell(write)
  }

  askToCheck(): void {
    this.#followers.tell(CHECK)
  }

  /** How many writes this watcher's stream has been given. */
  countFor(watcher: Session): number {
    return this.#followers.backlogOf(watcher)?.count ?? 0
  }

  hashOf(entry: Held): number {
    const hash = this.#hashes.get(entry) ?? hashValue(entry.position, entry.value ?? new Uint8Array())
    this.#hashes.set(entry, hash)
    return hash
  }

  /** Equal to a watcher's if it has heard of the same values in this span. */
  digest(span: Span): number {
    let sum = 0
    for (const entry of this.replica.within(span, false)) sum = (sum + this.hashOf(entry)) % POSITIONS
    return sum
  }
}

/** Past `mostBytes`, a watcher loses its oldest events and is told how many. */
class EventBacklog implements Backlog<Entry | typeof CHECK> {
  count = 0
  readonly #events = new Queue<Pick<Entry, 'key' | 'value' | 'counter'>>()
  #bytes = 0
  #dropped = 0
  #shouldCheck = false

  constructor(private readonly mostBytes: number) {}

  add(write: Entry | typeof CHECK): void {
    if (write === CHECK) return void (this.#shouldCheck = true)
    const event = { key: write.key, value: write.value, counter: write.counter }
    for (; this.#bytes > this.mostBytes; this.#dropped++) this.#shift()
    this.#events.push(event)
    this.#bytes += sizeOf(event)
    this.count++
  }

  next(): unknown {
    const page: unknown[] = []
    for (const rest = Math.max(0, this.#bytes - PAGE_BYTES); this.#bytes > rest;) page.push(this.#shift())
    if (page.length === 0 && !this.#shouldCheck) return undefined
    const message = [this.#dropped, page, this.#shouldCheck]
    this.#dropped = 0
    this.#shouldCheck = false
    return message
  }

  #shift(): unknown[] {
    const event = this.#events.shift()
    this.#bytes -= event === undefined ? 0 : sizeOf(event)
    return [event?.key, event?.value ?? null, event?.counter]
  }
}
