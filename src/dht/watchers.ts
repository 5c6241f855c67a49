import type { Subscription } from '../api/common.ts'
import type { DhtEvent, DhtWatchOptions } from '../api/dht.ts'
import { PinetError, toPinetError } from '../base/errors.ts'
import type { Layers } from '../replica/layers.ts'
import type { Session } from '../membership/index.ts'
import { MOST_UNREAD, SubscriptionHandle } from '../base/subscription.ts'
import { Deadline, hasCode } from '../replica/deadline.ts'
import { readBytes, readCount, readList } from '../replica/shapes.ts'
import type { Wire } from '../replica/wire.ts'
import { unpackKey } from './messages.ts'
import { DHT, type Roster } from './roster.ts'

interface Watcher extends DhtWatchOptions {
  readonly subscription: SubscriptionHandle<DhtEvent>
  readonly callback?: (event: DhtEvent) => unknown
}

/** This peer's `dht.watch` calls. While there are any, it holds one stream of events from each member. */
export class Watchers {
  readonly #watchers = new Set<Watcher>()
  readonly #streams = new Map<Session, { stop: AbortController, opened: Promise<unknown> }>()

  constructor(private readonly layers: Layers, roster: Roster, private readonly wire: Wire) {
    roster.events.on('change', () => this.#review())
  }

  add(callback: Watcher['callback'], { onGap }: DhtWatchOptions): Subscription<DhtEvent> {
    const subscription = new SubscriptionHandle<DhtEvent>(() => this.layers.requests.confirmOffers(), callback === undefined, () => {
      this.#watchers.delete(watcher)
      this.#review()
    })
    const watcher: Watcher = { subscription, callback, onGap }
    this.#watchers.add(watcher)
    this.#review()
    const ready = this.layers.requests.settled.then(async () => {
      await Promise.allSettled([...this.#streams.values()].map(({ opened }) => opened))
    })
    return Object.defineProperty(subscription.handle, 'ready', { value: ready })
  }

  stop(): void {
    for (const { subscription } of this.#watchers) subscription.handle.unsubscribe()
  }

  /** A stream from a member that has left the ring stays open, so that its last events are not cut off. */
  #review(): void {
    if (this.#watchers.size === 0) {
      for (const { stop } of this.#streams.values()) stop.abort()
      return this.#streams.clear()
    }
    for (const member of this.layers.peers.offering('ring', DHT)) {
      if (this.#streams.has(member)) continue
      const stop = new AbortController()
      const opened = this.wire.follow(member, ['watch'], stop.signal)
      this.#streams.set(member, { stop, opened })
      this.#read(opened).catch(async (thrown: unknown) => {
        if (stop.signal.aborted) return
        if (!hasCode(thrown, 'PEER_LOST', 'STOPPED')) this.layers.context.reporter.error(toPinetError(thrown, 'INVALID'))
        this.#streams.delete(member)
        // The member may have dropped the stream over a break that this peer never saw.
        await new Deadline(this.layers).pause(() => toPinetError(thrown, 'TIMEOUT'))
        if (hasCode(thrown, 'PEER_LOST', 'TOO_LARGE')) this.#review()
      }).catch(() => {})
    }
  }

  async #read(opened: Promise<AsyncIterable<unknown>>): Promise<void> {
    const { codec, reporter } = this.layers.context
    for await (const message of await opened) {
      const [dropped, events] = readList(message)
      if (dropped !== 0) this.#watchers.forEach((watcher) => this.#gap(watcher, readCount(dropped)))
      for (const [key, value] of readList(events).map(readList)) {
        for (const watcher of this.#watchers) {
          const { callback, subscription: { mailbox } } = watcher
          const event: DhtEvent = value === null
            ? { type: 'delete', key: unpackKey(key), value: undefined }
            : { type: 'set', key: unpackKey(key), value: codec.decode(readBytes(value)) }
          if (callback !== undefined) reporter.run('dht.watch', callback, [event])
          if (mailbox !== undefined && mailbox.length >= MOST_UNREAD && mailbox.dropOldest()) this.#gap(watcher, 1)
          mailbox?.push(event)
        }
      }
    }
  }

  #gap({ onGap }: Watcher, count: number): void {
    const { reporter } = this.layers.context
    if (onGap !== undefined) return reporter.run('onGap', onGap, [count])
    const message = 'A dht.watch fell behind and lost events. Read them faster, or pass onGap.'
    if (reporter.recent.at(-1)?.message !== message) reporter.error(new PinetError('OVERLOADED', message))
  }
}
