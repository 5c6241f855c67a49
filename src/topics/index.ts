import type { PeerFilter, PeerInfo, Subscription } from '../api/common.ts'
import type { SubscribeOptions, TopicContext, TopicEvent } from '../api/topics.ts'
import { checkFunction, checkKeys, checkPositive } from '../base/arguments.ts'
import type { Context } from '../base/context.ts'
import { PinetError, quote } from '../base/errors.ts'
import { checkLabel, checkOwnName, checkPattern } from '../base/names.ts'
import { PatternIndex } from '../base/pattern-index.ts'
import { SubscriptionHandle } from '../base/subscription.ts'
import { now } from '../base/time.ts'
import { type Channels, type Entry, EntryType, type OrderedMessages, ReaderPacing, stampOf } from '../delivery/index.ts'
import { denied, MESSAGES, permits, permitsSome } from '../link/index.ts'
import { compileFilter, FILTER_KEYS, type OwnOffers, type PeerObserver, type Session } from '../membership/index.ts'
import type { GatewayNeighbours } from '../gateways/index.ts'
import type { Requests } from '../requests/index.ts'
import { OF_STOPPED_PUBLISHER, AbsentSubscribers } from './absent-subscribers.ts'

const GAP_REPORT_MS = 5000

interface Subscriber {
  readonly pattern: string
  readonly since: number
  readonly subscription: SubscriptionHandle<TopicEvent>
  readonly pacing: ReaderPacing<TopicEvent>
  readonly accepts: (from: PeerInfo) => boolean
  readonly callback?: (data: unknown, context: TopicContext) => unknown
  readonly onGap: (count: number, from: PeerInfo) => void
}

interface Needs {
  readonly context: Context
  readonly self: Session
  readonly offers: OwnOffers
  readonly inbox: Channels['inbox']
  readonly ordered: OrderedMessages
  readonly requests: Pick<Requests, 'confirmOffers'>
  readonly gateways: GatewayNeighbours
}

/** Publish and subscribe. The publisher knows who subscribes, so a topic travels only toward them. */
export class Topics implements PeerObserver {
  readonly #needs: Needs
  /** Peers that are away stay in it until they expire, which is what fills their replay buffers. */
  readonly #audience = new PatternIndex<Session>(({ profile }, topic) =>
    permits(profile.permissions, 'subscribe', topic))

  readonly #index = new PatternIndex<Subscriber>()
  readonly #subscribers = new Set<Subscriber>()
  readonly #absent: AbsentSubscribers
  #lastTopic?: string

  constructor(needs: Needs) {
    const { inbox, ordered, gateways } = this.#needs = needs
    inbox.on(EntryType.Topic, (from, entry) => this.#onTopic(from.info, entry, inbox.timeOf(from, entry.stamp)))
    inbox.on(EntryType.Missed, (from, { name, stamp }) => this.#onGap(from, name, Infinity, inbox.timeOf(from, stamp)))
    ordered.events.on('gap', (from, name, count, id) =>
      name !== MESSAGES && this.#onGap(from, name, count, Infinity, id === OF_STOPPED_PUBLISHER))
    this.#absent = new AbsentSubscribers(ordered, (topic) =>
      topic === '' ? this.#audience.all() : this.#audience.match(topic))
    inbox.on(EntryType.Published, (from, { name, stamp }) =>
      this.#absent.onPublished(from, name, inbox.timeOf(from, stamp)))
    gateways.events.on('topic', (from, topic, data) => this.#onGatewayTopic(from, topic, data))
  }

  publish(topic: string, data: unknown, maxAgeMs?: unknown): Promise<void> {
    const { context: { codec, limits }, ordered, self, gateways } = this.#needs
    if (topic === undefined || topic !== this.#lastTopic) {
      checkOwnName('topic', topic, limits.maxNameLength)
      if (!permits(self.profile.permissions, 'publish', topic)) throw denied('publish', topic)
      this.#lastTopic = topic
    }
    const room = ordered.post(entryOf(topic, codec.borrow(data)), this.#audienceOf, checkPositive('maxAgeMs', maxAgeMs))
    if (gateways.open.size === 0) return room
    return gateways.publish(topic, data, room, this.#audience.match(topic).some((session) => session !== self))
  }

  /** Publishes, as this peer's own, what came from one that only this peer knows. */
  publishFor(origin: Session | undefined, topic: string, payload: Uint8Array, publishedAt = now()): void {
    void this.#needs.ordered.post(entryOf(topic, payload, publishedAt), (entry) => this.#audienceBeyond(origin, entry))
  }

  /** Passes on such a peer's word of a gap. */
  reportFor(origin: Session, gap: Entry): void {
    this.#needs.ordered.relay(this.#audienceBeyond(origin, gap), gap)
  }

  subscribe(
    pattern: string,
    callback?: Subscriber['callback'],
    options: SubscribeOptions = {}
  ): Subscription<TopicEvent> {
    const { context, self, offers, inbox, requests, gateways } = this.#needs
    checkPattern(pattern, context.limits.maxNameLength)
    if (callback !== undefined) checkFunction('The subscriber', callback)
    checkKeys('option', options, [...FILTER_KEYS, 'onGap'])
    if (!permitsSome(self.profile.permissions, 'subscribe', pattern)) throw denied('subscribe', pattern)
    const accepts = compileFilter(options, self.info)
    const onGap = this.#gapReporter(pattern, options.onGap)
    const withdraw = offers.add('subscription', pattern)
    const unfollow = gateways.follow('subscription', pattern, options as PeerFilter)
    const pacing = new ReaderPacing<TopicEvent>(() => inbox.hold(), ({ from }) => onGap(1, from))
    const close = (): void => {
      withdraw()
      unfollow()
      pacing.releaseAll()
      this.#index.delete(pattern, subscriber)
      this.#subscribers.delete(subscriber)
    }
    const confirm = (): Promise<unknown> => requests.confirmOffers()
    const subscription = new SubscriptionHandle(confirm, callback === undefined, close, pacing.read, context.yieldIfDue)
    const subscriber: Subscriber = { pattern, since: now(), subscription, pacing, accepts, callback, onGap }
    this.#index.add(pattern, subscriber)
    this.#subscribers.add(subscriber)
    context.habits.checkPattern(pattern)
    return subscription.handle
  }

  onOffer(session: Session, kind: string, pattern: string, present: boolean): void {
    if (kind !== 'subscription') return
    if (present) this.#audience.add(pattern, session)
    else this.#audience.delete(pattern, session)
  }

  onJoin(session: Session): void {
    this.#absent.onJoin(session)
  }

  stop(): void {
    for (const { subscription } of this.#subscribers) subscription.handle.unsubscribe()
  }

  readonly #audienceOf = ({ name }: Entry): readonly Session[] => this.#audience.match(name)

  #audienceBeyond(origin: Session | undefined, entry: Entry): Session[] {
    return this.#audienceOf(entry).filter((session) => session !== this.#needs.self && session !== origin)
  }

  /** Subscribers here see the program as its origin, and those elsewhere see this peer. No gateway gets it back. */
  #onGatewayTopic(from: PeerInfo, topic: string, data: unknown): void {
    const { context, self } = this.#needs
    if (!permits(self.profile.permissions, 'publish', topic)) throw denied('publish', topic)
    const payload = context.codec.encode(data)
    this.publishFor(undefined, topic, payload)
    this.#onTopic(from, entryOf(topic, payload), now())
  }

  /** `publishedAt` is on this peer's `now()`. */
  #onTopic(from: PeerInfo, { name: topic, id, payload }: Entry, publishedAt: number): void {
    const { context: { codec, reporter, limits, wallTimeOf }, ordered } = this.#needs
    const time = wallTimeOf(publishedAt)
    ordered.totals.received++
    for (const { subscription, pacing, since, accepts, callback, onGap } of this.#index.match(topic)) {
      // What its publisher kept from before it knew of this peer is only for subscriptions that were there then.
      if (!subscription.isOpen || !accepts(from) || (id === 1 && publishedAt < since)) continue
      let data
      try {
        if (topic.length > limits.maxNameLength) checkLabel('topic', topic, limits.maxNameLength)
        // Each reader gets its own copy, so that none can change what another sees.
        data = codec.decode(payload)
      } catch {
        onGap(1, from)
        continue
      }
      if (callback !== undefined) reporter.run('subscribe', callback, [data, { topic, from, time }])
      const { mailbox } = subscription
      if (mailbox === undefined || !subscription.isOpen) continue
      if (callback !== undefined) data = codec.decode(payload)
      pacing.push(mailbox, { data, topic, from, time }, payload.length)
    }
  }

  #onGap(from: Session, name: string, count: number, publishedAt: number, isOfStopped = false): void {
    const concerned = name !== ''
      ? this.#index.match(name)
      : [...this.#subscribers].filter(({ pattern }) => permitsSome(from.profile.permissions, 'publish', pattern))
    // What a spectator's member could not pass on may have come from any peer.
    const isOfAnyPeer = isOfStopped || (this.#needs.self.isSpectator && from.hops === 1 && name === '')
    for (const { accepts, since, onGap } of concerned) {
      if ((isOfAnyPeer || accepts(from.info)) && publishedAt >= since) onGap(count, from.info)
    }
  }

  #gapReporter(pattern: string, onGap: SubscribeOptions['onGap']): Subscriber['onGap'] {
    const { reporter } = this.#needs.context
    if (onGap !== undefined) {
      checkFunction('onGap', onGap)
      return (count, from) => reporter.run('onGap', onGap, [count, { from }])
    }
    let reportedAt = -Infinity
    return (_count, from) => {
      if (now() - reportedAt < GAP_REPORT_MS) return
      reportedAt = now()
      reporter.error(new PinetError('OVERLOADED', `The subscription ${quote(pattern)} lost messages from ${quote(from.name)}: it was too slow or away too long, or they were too old or not values that it can read within its limits. Pass onGap to count them.`))
    }
  }
}

function entryOf(topic: string, payload: Uint8Array, publishedAt = now()): Entry {
  return { type: EntryType.Topic, name: topic, id: 0, stamp: stampOf(publishedAt), payload }
}
