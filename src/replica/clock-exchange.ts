import { isObject } from '../base/checks.ts'
import type { Session } from '../membership/index.ts'
import { packStamp, readStamp } from './entry.ts'
import { readCount, readList } from './shapes.ts'
import { packRelation, readRelations } from './timelines.ts'
import type { WriteClock } from './write-clock.ts'

/** The last part of a message between members. Peers that know only counters neither send nor read it. */
export interface Trailer {
  readonly clock: readonly unknown[]
}

interface Progress {
  /** The serial of this peer's relations that the other has confirmed, and of its relations that this one has. */
  confirmed: number
  received: number
  timeline?: number
}

/** Keeps two members' write clocks in step, and tells each the relations between timelines that it lacks. */
export class ClockExchange {
  /** `null`: it knows only counters. */
  readonly #members = new WeakMap<Session, Progress | null>()

  constructor(private readonly clock: WriteClock) {}

  /** Whether more readings would tell these two nothing. */
  isInStep(member: Session): boolean {
    const progress = this.#members.get(member)
    return progress === null || (progress?.timeline !== undefined && progress.timeline === this.clock.timeline)
  }

  trailerFor(member: Session): Trailer[] {
    const { clock, clock: { timelines } } = this
    const progress = this.#members.get(member)
    if (progress === null) return []
    const { confirmed = 0, received = 0 } = progress ?? {}
    const reading = packStamp(clock.timeline === undefined ? undefined : clock.stamp())
    const relations = timelines.since(confirmed).map(packRelation)
    return [{ clock: [...reading, received, confirmed, timelines.serial, relations] }]
  }

  /** Takes in the trailer of a message, and returns the rest. */
  hear(member: Session, message: unknown[], isReply: boolean): unknown[] {
    const trailer = message.at(-1)
    if (!isObject(trailer) || !('clock' in trailer)) {
      if (isReply) this.#members.set(member, null)
      return message
    }
    const [timeline, time, confirmed, since, serial, relations] = readList(trailer.clock)
    const reading = readStamp(timeline, time)
    const before = this.#members.get(member)?.received ?? 0
    const received = readCount(since) <= before ? Math.max(before, readCount(serial)) : before
    this.clock.hear(reading, readRelations(relations))
    this.#members.set(member, { confirmed: readCount(confirmed), received, timeline: reading?.timeline })
    return message.slice(0, -1)
  }
}
