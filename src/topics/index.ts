import type { PeerInfo, Subscription } from '../api/common.ts'
import type { SubscribeOptions, TopicContext, TopicEvent } from '../api/topics.ts'
import { checkFunction, checkKeys } from '../base/arguments.ts'
import { PinetError, quote } from '../base/errors.ts'
import { checkLabel, checkOwnName, checkPattern } from '../base/names.ts'
import { PatternIndex } from '../base/pattern-index.ts'
import { now } from '../base/time.ts'
import { denied, MESSAGES, permits, permitsSome } from '../link/index.ts'
import { type Entry, EntryType } from '../delivery/index.ts'
import { compileFilter, FILTER_KEYS, type Session } from '../membership/index.ts'
import type { Mesh } from '../peer/mesh.ts'
import { MOST_UNREAD, SubscriptionHandle } from '../base/subscription.ts'

const GAP_REPORT_MS = 5000

interface Subscriber {
  readonly pattern: string
  readonly subscription: SubscriptionHandle<TopicEvent>
  readonly accepts: (from: PeerInfo) => boolean
  readonly callback?: (data: unknown, context: TopicContext) => unknown
  readonly onGap: (count: number, from: PeerInfo) => void
}

/** Publish and subscribe. The publisher knows who subscribes, so a topic travels only toward them. */
export class Topics {
  readonly #mesh: Mesh
  /** Peers that are away stay in it until they expire, which is what fills their replay buffers. */
  readonly #audience = new PatternIndex<Session>(({ profile }, topic) =>
    permits(profile.permissions, 'subscribe', topic))

  readonly #index = new PatternIndex<Subscriber>()
  readonly #subscribers = new Set<Subscriber>()
  #lastTopic?: string

  constructor(mesh: Mesh) {
    const { directory, courier: { inbox }, feed } = this.#mesh = mesh
    directory.events.on('offer', (session, kind, pattern, present) => {
      if (kind !== 'subscription') return
      if (present) this.#audience.add(pattern, session)
      else this.#audience.delete(pattern, session)
    })
    inbox.on(EntryType.Topic, (from, entry) => this.#onTopic(from, entry))
    feed.events.on('gap', (from, name, count) => {
      if (name === MESSAGES) return
      const concerned = name !== ''
        ? this.#index.match(name)
        : [...this.#subscribers].filter(({ pattern }) => permitsSome(from.profile.permissions, 'publish', pattern))
      for (const { accepts, onGap } of concerned) {
        if (accepts(from.info)) onGap(count, from.info)
      }
    })
  }

  publish(topic: string, data: unknown): Promise<void> {
    const { codec, feed, limits, self } = this.#mesh
    if (topic === undefined || topic !== this.#lastTopic) {
      checkOwnName('topic', topic, limits.maxNameLength)
      if (!permits(self.profile.permissions, 'publish', topic)) throw denied('publish', topic)
      this.#lastTopic = topic
    }
    const payload = codec.borrow(data)
    feed.hasPublished = true
    return feed.post({ type: EntryType.Topic, name: topic, id: 0, stamp: 0, payload }, this.#audienceOf)
  }

  subscribe(
    pattern: string,
    callback?: Subscriber['callback'],
    options: SubscribeOptions = {}
  ): Subscription<TopicEvent> {
    const mesh = this.#mesh
    checkPattern(pattern, mesh.limits.maxNameLength)
    if (callback !== undefined) checkFunction('The subscriber', callback)
    checkKeys('option', options, [...FILTER_KEYS, 'onGap'])
    if (!permitsSome(mesh.self.profile.permissions, 'subscribe', pattern)) throw denied('subscribe', pattern)
    const accepts = compileFilter(options, mesh.self.info)
    const onGap = this.#gapReporter(pattern, options.onGap)
    const withdraw = mesh.offers.add('subscription', pattern)
    const subscription = new SubscriptionHandle<TopicEvent>(() => mesh.offers.confirm(), callback === undefined, () => {
      withdraw()
      this.#index.delete(pattern, subscriber)
      this.#subscribers.delete(subscriber)
    })
    const subscriber: Subscriber = { pattern, subscription, accepts, callback, onGap }
    this.#index.add(pattern, subscriber)
    this.#subscribers.add(subscriber)
    return subscription.handle
  }

  stop(): void {
    for (const { subscription } of this.#subscribers) subscription.handle.unsubscribe()
  }

  readonly #audienceOf = ({ name }: Entry): readonly Session[] => this.#audience.match(name)

  #onTopic({ info: from }: Session, { name: topic, payload }: Entry): void {
    const { codec, reporter, feed, limits } = this.#mesh
    feed.totals.received++
    for (const { subscription, accepts, callback, onGap } of this.#index.match(topic)) {
      if (!subscription.isOpen || !accepts(from)) continue
      let data
      try {
        if (topic.length > limits.maxNameLength) checkLabel('topic', topic, limits.maxNameLength)
        // Each subscriber gets its own copy, so that none can change what another sees.
        data = codec.decode(payload)
      } catch (thrown) {
        onGap(1, from)
        if (thrown instanceof PinetError && thrown.code === 'TOO_LARGE') continue
        throw thrown
      }
      if (callback !== undefined) reporter.run('subscribe', callback, [data, { topic, from, time: Date.now() }])
      const { mailbox } = subscription
      if (mailbox === undefined) continue
      mailbox.push({ data, topic, from, time: Date.now() })
      if (mailbox.length > MOST_UNREAD) onGap(1, mailbox.dropOldest()?.from ?? from)
    }
  }

  #gapReporter(pattern: string, onGap: SubscribeOptions['onGap']): Subscriber['onGap'] {
    const { reporter } = this.#mesh
    if (onGap !== undefined) {
      checkFunction('onGap', onGap)
      return (count, from) => reporter.run('onGap', onGap, [count, { from }])
    }
    let reportedAt = -Infinity
    return (_count, from) => {
      if (now() - reportedAt < GAP_REPORT_MS) return
      reportedAt = now()
      reporter.error(new PinetError('OVERLOADED', `The subscription ${quote(pattern)} lost messages from ${quote(from.name)}: it was too slow, away too long, or they were above its limits. Pass onGap to count them.`))
    }
  }
}
