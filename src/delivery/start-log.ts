import { NO_BYTES } from '../base/bytes.ts'
import { type Limits, MiB } from '../base/limits.ts'
import { Queue } from '../base/queue.ts'
import { now } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import { MOST_LOST_NAMES } from './backlog.ts'
import { type Entry, EntryType } from './entries.ts'

/** What is kept once there has been a link. */
const MOST_BYTES = 1 * MiB
const ITEM_BYTES = 256
/** A goodbye has to cross a radio too. */
export const MOST_NAMED_TOPICS = 32

/** Asked again later, for peers that were not known when the entry was posted. */
export type Recipients = (entry: Entry) => readonly Session[]

export interface Logged {
  readonly order: number
  readonly entry: Entry
  readonly expiresAt: number
}

interface Item extends Logged {
  readonly recipients: Recipients
  readonly time: number
}

/** The last time that each topic was published without being kept. The empty name stands for all others. */
type Skipped = Map<string, { stamp: number, recipients: Recipients }>

/**
 * The first topics and messages of a run, for the peers that it has yet to meet: those that its first link brings, and
 * subscribers that were in an outage when it started. Of the rest it keeps the names, so that those can be told.
 */
export class StartLog {
  bytes = 0
  readonly #limits: Limits
  readonly #items = new Queue<Item>()
  readonly #dropped: Skipped = new Map()
  readonly #later: Skipped = new Map()
  #isFull = false

  constructor(limits: Limits) {
    this.#limits = limits
  }

  /** Says how many of the oldest had to go. */
  add(order: number, entry: Entry, recipients: Recipients, expiresAt: number, isStarting: boolean): number {
    this.#isFull ||= !isStarting && this.bytes + entry.payload.length > Math.min(MOST_BYTES, this.#limits.replayBytes)
    if (this.#isFull) skip(this.#later, entry, recipients)
    if (this.#isFull || (!isStarting && entry.type !== EntryType.Topic)) return 0
    this.#items.push({ order, entry: { ...entry, payload: entry.payload.slice() }, recipients, expiresAt, time: now() })
    this.bytes += entry.payload.length + ITEM_BYTES
    let dropped = 0
    for (; this.bytes > this.#limits.replayBytes && this.#items.length > 1; dropped++) this.#dropOldest()
    return dropped
  }

  /** Call it now and then. */
  expire(): void {
    const oldest = now() - this.#limits.replayMs
    while ((this.#items.at(0)?.time ?? Infinity) < oldest) this.#dropOldest()
  }

  /** For one peer. `sinceMs`: it gets all that is this recent. `hasResumed`: older topics too, or word of them. */
  entriesFor(isAmong: (all: readonly Session[]) => boolean, sinceMs: number, hasResumed: boolean): Logged[] {
    const verdicts = new Map<readonly Session[], boolean>()
    const isFor = (entry: Entry, recipients: Recipients): boolean => {
      const all = recipients(entry)
      if (!verdicts.has(all)) verdicts.set(all, isAmong(all))
      return verdicts.get(all) === true
    }
    const missed = (skipped: Skipped, order: number): Logged[] => [...hasResumed ? skipped : []]
      .map(([name, { stamp, recipients }]) =>
        ({ entry: { type: EntryType.Missed, name, id: 0, stamp, payload: NO_BYTES }, recipients }))
      .filter(({ entry, recipients }) => entry.name === '' || isFor(entry, recipients))
      .map(({ entry }) => ({ order, entry, expiresAt: Infinity }))

    const since = now() - sinceMs
    const logged = missed(this.#dropped, -1)
    for (let i = 0; i < this.#items.length && (hasResumed || sinceMs > 0); i++) {
      const item = this.#items.at(i) as Item
      const isRecent = sinceMs > 0 && item.time >= since
      const isWanted = isRecent || (hasResumed && item.entry.type === EntryType.Topic)
      if (!isWanted || !isFor(item.entry, item.recipients)) continue
      logged.push(isRecent ? item : { ...item, entry: { ...item.entry, id: 1 } })
    }
    return logged.concat(missed(this.#later, Number.MAX_SAFE_INTEGER))
  }

  /** Each topic of the whole run with its last time, or only the empty name if they are many. */
  topics(): Array<[name: string, stamp: number]> {
    const stamps = new Map<string, number>()
    for (const [name, { stamp }] of this.#dropped) stamps.set(name, stamp)
    for (let i = 0; i < this.#items.length; i++) {
      const { type, name, stamp } = (this.#items.at(i) as Item).entry
      if (type === EntryType.Topic) stamps.set(name, stamp)
    }
    for (const [name, { stamp }] of this.#later) stamps.set(name, stamp)
    return stamps.size > MOST_NAMED_TOPICS ? [['', Math.max(...stamps.values())]] : [...stamps]
  }

  #dropOldest(): void {
    const { entry, recipients } = this.#items.shift() as Item
    this.bytes -= entry.payload.length + ITEM_BYTES
    skip(this.#dropped, entry, recipients)
  }
}

function skip(skipped: Skipped, { type, name, stamp }: Entry, recipients: Recipients): void {
  if (type !== EntryType.Topic) return
  const known = skipped.get(name)
  if (known !== undefined) known.stamp = stamp
  else skipped.set(skipped.size < MOST_LOST_NAMES ? name : '', { stamp, recipients })
}
