import type { DhtEvent, DhtWatchOptions } from '../api/dht.ts'
import { hasCode, PinetError, toPinetError } from '../base/errors.ts'
import { MOST_UNREAD, type SubscriptionHandle } from '../base/subscription.ts'
import type { Session } from '../membership/index.ts'
import { Deadline, readBytes, readCount, readKey, readList, type Uses, type Wire } from '../replica/index.ts'
import type { Client } from './client.ts'
import { unpackKey } from './keys.ts'
import { DHT, type Roster } from './roster.ts'
import { type EventStream, WatchedView } from './watched-view.ts'

interface Watcher extends DhtWatchOptions {
  readonly callback?: (event: DhtEvent) => unknown
}

/** This peer's `dht.watch` calls. While there are any, it holds one stream of events from each member. */
export class Watchers {
  readonly #watchers = new Map<SubscriptionHandle<DhtEvent>, Watcher>()
  readonly #streams = new Map<Session, EventStream & { stop: AbortController }>()
  #view?: WatchedView

  constructor(
    private readonly layers: Uses<'context' | 'peers' | 'requests'>,
    private readonly roster: Roster,
    private readonly wire: Wire,
    private readonly client: Client
  ) {
    roster.events.on('change', () => this.#review())
  }

  /** Resolves when every write from now on will be heard. */
  async add(subscription: SubscriptionHandle<DhtEvent>, watcher: Watcher): Promise<void> {
    if (!subscription.isOpen) return
    const { layers, roster, client } = this
    this.#watchers.set(subscription, watcher)
    if (this.#view === undefined) {
      const streamOf = (member: Session): EventStream | undefined => this.#streams.get(member)
      this.#view = new WatchedView({ layers, roster, client, streamOf, emit: (key, value) => this.#emit(key, value) })
      this.#review()
    }
    await this.#view.ready
    await Promise.allSettled([...this.#streams.values()].map(({ opened }) => opened))
  }

  remove(subscription: SubscriptionHandle<DhtEvent>): void {
    if (!this.#watchers.delete(subscription) || this.#watchers.size > 0) return
    for (const { stop } of this.#streams.values()) stop.abort()
    this.#streams.clear()
    this.#view?.stop()
    this.#view = undefined
  }

  stop(): void {
    for (const { handle } of this.#watchers.keys()) handle.unsubscribe()
  }

  /** A stream from a member that has left the ring stays open, so that its last events are not cut off. */
  #review(): void {
    const view = this.#view
    if (view === undefined) return
    for (const member of this.layers.peers.offering('ring', DHT)) {
      if (this.#streams.has(member)) continue
      const stop = new AbortController()
      const opened = this.wire.follow(member, ['watch'], stop.signal)
      const stream = { member, stop, opened, count: 0, since: view.serial }
      this.#streams.set(member, stream)
      this.#read(stream, view).catch(async (thrown: unknown) => {
        if (stop.signal.aborted) return
        const { reporter } = this.layers.context
        if (!hasCode(thrown, 'PEER_LOST', 'STOPPED')) reporter.error(toPinetError(thrown, 'INVALID'))
        this.#streams.delete(member)
        // The member may have dropped the stream over a break that this peer never saw.
        await new Deadline(this.layers).pause(() => toPinetError(thrown, 'TIMEOUT'))
        if (hasCode(thrown, 'PEER_LOST', 'TOO_LARGE')) this.#review()
      }).catch(() => {})
    }
    view.checkSoon()
  }

  async #read(stream: EventStream, view: WatchedView): Promise<void> {
    for await (const message of await stream.opened) {
      if (view !== this.#view) return
      const [dropped, events, shouldCheck] = readList(message)
      stream.count += readCount(dropped)
      if (dropped !== 0) this.#watchers.forEach((watcher) => this.#gap(watcher, readCount(dropped)))
      if (dropped !== 0 || shouldCheck === true) view.checkSoon()
      for (const [key, value, counter] of readList(events).map(readList)) {
        const bytes = value === null ? undefined : readBytes(value)
        view.hear(stream, readKey(key), bytes, counter === undefined ? undefined : readCount(counter))
      }
    }
  }

  /** Each reader gets an event of its own, so that none can alter another's. */
  #emit(key: string, value: Uint8Array | undefined): void {
    const { codec, reporter } = this.layers.context
    const event = (): DhtEvent => value === undefined
      ? { type: 'delete', key: unpackKey(key), value: undefined }
      : { type: 'set', key: unpackKey(key), value: codec.decode(value) }
    for (const [{ mailbox }, watcher] of this.#watchers) {
      if (watcher.callback !== undefined) reporter.run('dht.watch', watcher.callback, [event()])
      if (mailbox !== undefined && mailbox.length >= MOST_UNREAD && mailbox.dropOldest()) this.#gap(watcher, 1)
      mailbox?.push(event())
    }
  }

  #gap({ onGap }: Watcher, count: number): void {
    const { reporter } = this.layers.context
    if (onGap !== undefined) return reporter.run('onGap', onGap, [count])
    const message = 'A dht.watch fell behind and lost events. Read them faster, or pass onGap.'
    if (reporter.recent.at(-1)?.message !== message) reporter.error(new PinetError('OVERLOADED', message))
  }
}
