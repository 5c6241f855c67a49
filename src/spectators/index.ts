import { Writer } from '../base/bytes.ts'
import type { Context } from '../base/context.ts'
import { toPinetError } from '../base/errors.ts'
import { PatternIndex } from '../base/pattern-index.ts'
import {
  type Channels,
  type Entry,
  EntryType,
  isTimed,
  type OrderedMessages,
  stampOf,
  wrapRelayed
} from '../delivery/index.ts'
import { MESSAGES, permits } from '../link/index.ts'
import { type PeerObserver, readWatch, type Session } from '../membership/index.ts'
import { mayReceive, type Messages, reaches, reachOfName } from '../messages/index.ts'
import type { Routes, ValueRelay } from '../routing/index.ts'
import type { Topics } from '../topics/index.ts'
import { ValueSender, type Watches } from '../variables/index.ts'
import { CachedValues } from './cached-values.ts'
import { type ForwardingNeeds, forwardRequests } from './forwarded-requests.ts'
import { SharedPatterns } from './shared-patterns.ts'
import { ValueBatches } from './value-batches.ts'

interface Needs extends ForwardingNeeds {
  readonly context: Context
  readonly routes: Routes
  readonly relay: Pick<ValueRelay, 'sendAll' | 'review'>
  readonly inbox: Channels['inbox']
  readonly ordered: Pick<OrderedMessages, 'relay'>
  readonly watches: Pick<Watches, 'ask' | 'events'>
  readonly topics: Pick<Topics, 'publishFor' | 'reportFor'>
  readonly messages: Pick<Messages, 'broadcastFor'>
}

/** A member's side of a crowd. It watches and subscribes once for all of its spectators, and passes on what comes. */
export class Spectators implements PeerObserver {
  readonly #needs: Needs
  readonly #cache = new CachedValues()
  readonly #batches: ValueBatches
  readonly #sender: ValueSender
  readonly #shared: Record<'watch' | 'subscription', SharedPatterns>
  readonly #releases = new WeakMap<Session, Map<string, () => void>>()
  readonly #subscribers = new PatternIndex<Session>(({ profile }, topic) =>
    permits(profile.permissions, 'subscribe', topic))

  readonly #writer = new Writer()

  constructor(needs: Needs) {
    const { peers: { self }, offers, inbox, watches } = this.#needs = needs
    const relay = this.#batches = new ValueBatches(needs.relay)
    const sender = this.#sender = new ValueSender({ ...needs, relay, self, candidates: () => this.#cache.all() })
    const forgetUnwatched = (): void => this.#cache.keepOnly(watched.patterns)
    const watched = new SharedPatterns((pattern) => watches.ask(pattern), forgetUnwatched)
    const subscribed = new SharedPatterns((pattern) => offers.add('subscription', pattern))
    this.#shared = { watch: watched, subscription: subscribed }
    watches.events.on('value', (value) => {
      const reading = value.owner !== self && watched.covers(value.of.name) && this.#cache.put(value.owner, value)
      if (reading) sender.push(reading)
    })
    for (const type of [EntryType.Topic, EntryType.Message, EntryType.Gap, EntryType.Missed]) {
      inbox.on(type, (from, entry) => from !== self && this.#onEntry(from, entry))
    }
    forwardRequests(needs, (to) => sender.resend(to))
  }

  onOffer(session: Session, kind: string, name: string, present: boolean): void {
    if (kind === 'variable' && !present) this.#cache.delete(session, name)
    if (!session.isSpectator || (kind !== 'watch' && kind !== 'subscription')) return
    this.#sender.onOffer(session, kind, name, present)
    if (kind === 'subscription') this.#subscribers[present ? 'add' : 'delete'](name, session)
    const releases = this.#releases.get(session) ?? new Map<string, () => void>()
    const key = kind + name
    this.#releases.set(session, releases)
    releases.get(key)?.()
    releases.delete(key)
    if (!present || this.#needs.context.isStopped) return
    const { read = [], subscribe = [] } = session.profile.permissions ?? {}
    try {
      const [pattern, granted] = kind === 'watch' ? [readWatch(name).pattern, read] : [name, subscribe]
      releases.set(key, this.#shared[kind].add(pattern, granted))
    } catch (thrown) {
      this.#needs.context.reporter.refusal(toPinetError(thrown, 'OVERLOADED'))
    }
  }

  onJoin(session: Session): void {
    if (session.isSpectator) this.#sender.onJoin(session)
  }

  onLeave(session: Session): void {
    if (session.isSpectator) this.#sender.onLeave(session)
    else this.#cache.delete(session)
  }

  stop(): void {
    this.#sender.stop()
    this.#batches.flush()
  }

  #onEntry(from: Session, entry: Entry): void {
    const { inbox, ordered, topics, messages } = this.#needs
    if (!from.isSpectator) {
      const to = this.#recipientsOf(from, entry)
      if (to.length > 0) ordered.relay(to, this.#wrap(from, entry))
    } else if (entry.type === EntryType.Topic) {
      topics.publishFor(from, entry.name, entry.payload, inbox.timeOf(from, entry.stamp))
    } else if (entry.type === EntryType.Gap && entry.name !== MESSAGES && entry.name !== '') {
      topics.reportFor(from, entry)
    } else if (entry.type === EntryType.Message && entry.name !== '') {
      messages.broadcastFor(from, entry)
    }
  }

  /** Spectators know no guest, nor its clock, so they get a guest's entry as this member's own. */
  #wrap(from: Session, entry: Entry): Entry {
    const { peers, inbox } = this.#needs
    if (!from.info.guest) return wrapRelayed(from.boot, entry, this.#writer)
    const stamp = isTimed(entry) ? stampOf(inbox.timeOf(from, entry.stamp)) : entry.stamp
    return wrapRelayed(peers.self.boot, { ...entry, stamp }, this.#writer)
  }

  #recipientsOf(from: Session, { type, name }: Entry): readonly Session[] {
    const { spectators } = this.#needs.peers
    const isOfTopic = type === EntryType.Topic || (type !== EntryType.Message && name !== MESSAGES && name !== '')
    if (isOfTopic) return this.#subscribers.match(name)
    if (spectators.size === 0 || (type === EntryType.Message && name === '')) return []
    if (name === '') return [...spectators].filter((session) => session.offered('subscription').size > 0)
    const reach = type === EntryType.Message ? reachOfName(name) : undefined
    return [...spectators].filter((session) =>
      mayReceive(session) && (reach === undefined || reaches(reach, from.hops + 1, session.info)))
  }
}
