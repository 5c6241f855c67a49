import { PinetError, quote } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import { MESSAGES } from '../link/index.ts'
import type { OwnOffers, Session } from '../membership/index.ts'
import { gap } from './batch-writer.ts'
import type { Outbox } from './outbox.ts'

export interface LossReportsInit {
  readonly self: Session
  readonly outbox: Outbox
  readonly offers: OwnOffers
  readonly reporter: Reporter
  readonly totals: { lost: number }
}

/** Tells both ends of messages that can no longer be delivered: when their receiver is given up, and at a stop. */
export class LossReports {
  hasPublished = false
  readonly #init: LossReportsInit
  /** The gaps that each is to be told of, if it ever returns. */
  readonly #givenUp = new WeakMap<Session, string[]>()
  /** The places in the order for those gaps: ahead of direct messages that wait for its return. */
  readonly #places = new WeakMap<Session, [ofMessages: number, ofTopics: number]>()

  constructor(init: LossReportsInit) {
    this.#init = init
  }

  onLeave(session: Session): void {
    const { outbox } = this.#init
    this.#places.set(session, [outbox.reserve(), outbox.reserve()])
  }

  /** Call it before the backlog is dropped. */
  onExpire(session: Session): void {
    const { outbox, reporter, totals } = this.#init
    const { counts, hasDirectMessage } = outbox.unconfirmed(session)
    // It misses whatever is published from now on, too.
    const isSubscriber = session.arrival > 0 && session.offered('subscription').size > 0
    this.#givenUp.set(session, [...counts.has(MESSAGES) ? [MESSAGES] : [], ...isSubscriber ? [''] : []])
    // A peer that stopped wants no more topics or broadcasts, and spectators come and go all the time.
    if (counts.size === 0 || (session.hasStopped && !hasDirectMessage) || session.isSpectator) return
    const count = [...counts.values()].reduce((sum, one) => sum + (one === Infinity ? 0 : one), 0)
    if (count === 0) return
    totals.lost += count
    const why = session.hasStopped ? 'stopped' : 'was lost, and has restarted or been away too long'
    reporter.error(new PinetError('PEER_LOST', `${quote(session.info.name)} ${why}. It had not confirmed ${count} of this peer's messages.`))
  }

  /** Its record can be back before its route is, and the word has to come ahead of what is published next. */
  onRecordBack(session: Session): void {
    const names = this.#givenUp.get(session)
    if (names === undefined) return
    this.#givenUp.delete(session)
    // A spectator also misses what this peer would have passed on.
    const missedTopics = this.hasPublished || session.isSpectator
    const { outbox } = this.#init
    for (const name of names.filter((one) => one !== '' || missedTopics)) {
      const place = this.#places.get(session)?.[name === MESSAGES ? 0 : 1] ?? outbox.reserve()
      outbox.postAt(place, session, gap(name, Infinity))
    }
  }

  /** A spectator that has lost another member, or an earlier run of this one, had no one subscribing for it since. */
  onFirstMeeting(session: Session): void {
    if (session.isSpectator && session.notes.has('resumed')) this.#init.outbox.post([session], gap('', Infinity))
  }

  /** At a stop: tells this peer's user, and through its record each receiver, of what may not have arrived. */
  reportUndelivered(): void {
    const { self, outbox, offers, reporter } = this.#init
    const short = outbox.recipientsInDoubt().filter((session) => session !== self && !session.isSpectator)
      .map((session) => ({ session, ...outbox.unconfirmed(session) }))
      .filter(({ session, counts, hasDirectMessage }) => session.hasStopped ? hasDirectMessage : counts.size > 0)
    for (const { session, counts } of short) {
      for (const name of counts.keys()) {
        offers.note({ type: 'unsent', to: session.boot, name: name === MESSAGES ? name : '' }, true)
      }
    }
    if (short.length === 0) return
    const names = short.slice(0, 5).map(({ session }) => quote(session.info.name)).join(', ')
    reporter.error(new PinetError('STOPPED', `Stopped before ${names} had confirmed all messages. To wait longer, pass stop({ timeoutMs }).`))
  }
}
