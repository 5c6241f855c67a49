import { NO_BYTES } from '../base/bytes.ts'
import { now } from '../base/time.ts'
import { EntryType, MOST_NAMED_TOPICS, type OrderedMessages } from '../delivery/index.ts'
import type { Session } from '../membership/index.ts'

/** The `id` of a gap that is in another peer's topics than its sender's. */
export const OF_STOPPED_PUBLISHER = 1

/**
 * A publisher that stops during a subscriber's outage cannot tell it of the gap, and may never have heard of it. Its
 * neighbours know both, so they tell the subscriber when it returns.
 */
export class AbsentSubscribers {
  readonly #joinedAt = new WeakMap<Session, number>()
  readonly #missed = new WeakMap<Session, Set<string>>()

  constructor(
    private readonly ordered: Pick<OrderedMessages, 'relay'>,
    /** Present or absent. The empty name stands for any topic. */
    private readonly subscribersOf: (topic: string) => readonly Session[]
  ) {}

  onJoin(session: Session): void {
    if (!this.#joinedAt.has(session)) this.#joinedAt.set(session, now())
    for (const name of this.#missed.get(session) ?? []) {
      const gap = { type: EntryType.Gap, name, id: OF_STOPPED_PUBLISHER, stamp: 0, payload: NO_BYTES }
      this.ordered.relay([session], gap)
    }
    this.#missed.delete(session)
  }

  /** A neighbour that is stopping last published this topic at that time, which may be before it had a link. */
  onPublished(publisher: Session, topic: string, time: number): void {
    const sentAt = Math.max(time, this.#joinedAt.get(publisher) ?? 0)
    for (const session of this.subscribersOf(topic)) {
      if (session.state.is !== 'absent' || session.state.since > sentAt || session.arrival === 0) continue
      const missed = this.#missed.get(session) ?? new Set()
      this.#missed.set(session, missed.add(missed.size < MOST_NAMED_TOPICS ? topic : ''))
    }
  }
}
