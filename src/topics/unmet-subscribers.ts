import { NO_BYTES } from '../base/bytes.ts'
import { now } from '../base/time.ts'
import { EntryType, MOST_NAMED_TOPICS, type OrderedMessages } from '../delivery/index.ts'
import type { Session } from '../membership/index.ts'

/** The `id` of a gap that is in another peer's topics than its sender's. */
export const OF_UNMET_PUBLISHER = 1

/**
 * A publisher that starts and stops within a subscriber's outage never hears of that subscriber. Its neighbours know
 * both, so they tell the subscriber of the gap when it returns.
 */
export class UnmetSubscribers {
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
      this.ordered.relay([session], { type: EntryType.Gap, name, id: OF_UNMET_PUBLISHER, stamp: 0, payload: NO_BYTES })
    }
    this.#missed.delete(session)
  }

  /** A neighbour that is stopping has published this topic. */
  onPublished(publisher: Session, topic: string): void {
    const joinedAt = this.#joinedAt.get(publisher) ?? 0
    for (const session of this.subscribersOf(topic)) {
      if (session.state.is !== 'absent' || session.state.since > joinedAt || session.arrival === 0) continue
      const missed = this.#missed.get(session) ?? new Set()
      this.#missed.set(session, missed.add(missed.size < MOST_NAMED_TOPICS ? topic : ''))
    }
  }
}
