import type { Subscription } from '../api/common.ts'
import type { WatchEvent } from '../api/variables.ts'
import type { Context } from '../base/context.ts'
import { Emitter } from '../base/emitter.ts'
import { PinetError, quote, toPinetError } from '../base/errors.ts'
import { PatternIndex } from '../base/pattern-index.ts'
import { now } from '../base/time.ts'
import { type Channels, EntryType } from '../delivery/index.ts'
import { type OwnOffers, type PeerObserver, type Peers, type Session, writeWatch } from '../membership/index.ts'
import type { Requests } from '../requests/index.ts'
import { isModest, type ValueUpdate } from '../routing/index.ts'
import { type Arrived, Watch, type WatchInit } from './watch.ts'

export const RESEND = 'pinet.resend'

const MOST_MISSED = 10_000

export interface WatchesNeeds {
  readonly context: Context
  readonly peers: Peers
  readonly offers: OwnOffers
  readonly inbox: Channels['inbox']
  readonly requests: Pick<Requests, 'request' | 'confirmOffers'>
}

/** This peer's watches, and the values that arrive for them. */
export class Watches implements PeerObserver {
  /** Each value of a live owner, whichever watch it is for. */
  readonly events = new Emitter<{ value: [Arrived] }>()
  readonly #needs: WatchesNeeds
  readonly #index = new PatternIndex<Watch>()
  readonly #all = new Set<Watch>()
  /** Owners whose values may have been missed, by boot id. */
  readonly #missed = new Set<number>()
  #serial = 0

  constructor(needs: WatchesNeeds) {
    const { inbox } = this.#needs = needs
    inbox.on(EntryType.Value, (owner, { name, id, stamp, payload }) => {
      const time = isModest(stamp) ? stamp : 0
      const update = { of: { owner: owner.boot, name }, version: id, time, payload: payload.slice() }
      this.#onValue(owner, update, inbox.timeOf(owner, stamp))
    })
  }

  add(pattern: string, init: Omit<WatchInit, 'context' | 'confirm'>): Subscription<WatchEvent<unknown>> {
    const { context, requests } = this.#needs
    const withdraw = this.ask(pattern, init.maxHz)
    const watch = new Watch({
      ...init,
      context,
      confirm: () => requests.confirmOffers(),
      onClose: () => {
        withdraw()
        this.#index.delete(pattern, watch)
        this.#all.delete(watch)
        init.onClose()
      }
    })
    this.#index.add(pattern, watch)
    this.#all.add(watch)
    return watch.subscription.handle
  }

  /** Asks owners for the values that fit, until the result is called. */
  ask(pattern: string, maxHz = Infinity): () => void {
    const { offers } = this.#needs
    const serial = ++this.#serial
    const noteRate = (present: boolean): void => {
      if (maxHz !== Infinity) offers.note({ type: 'rate', watch: serial, maxHz }, present)
    }
    // The rate first, so that an owner knows it when it comes to the watch.
    noteRate(true)
    try {
      const withdraw = offers.add('watch', writeWatch({ serial, pattern }))
      return () => {
        withdraw()
        noteRate(false)
      }
    } catch (thrown) {
      noteRate(false)
      throw thrown
    }
  }

  onRelayed(update: ValueUpdate): void {
    const { peers, context: { reporter } } = this.#needs
    // Such values carry no signature. A spectator has them straight from its member, over their own link.
    if (peers.self.profile.sign && !peers.self.isSpectator) {
      const why = 'it is not signed, and this peer has `sign: true`'
      return reporter.refusal(new PinetError('DENIED', `Dropped a value of ${quote(update.of.name)}: ${why}.`))
    }
    const owner = peers.byBoot(update.of.owner)
    if (owner === undefined || owner.info.guest) return this.#miss(update.of.owner)
    const { originClock } = owner
    if (update.time > 0) originClock.hear(update.time)
    this.#onValue(owner, update, update.time > 0 ? originClock.localTimeOf(update.time) : now())
  }

  onOffer(owner: Session, kind: string, name: string, present: boolean): void {
    if (kind !== 'variable' || !owner.live) return
    for (const watch of this.#index.match(name)) watch.onOffer(owner, name, present)
  }

  onJoin(owner: Session): void {
    const { peers, requests } = this.#needs
    // The owner may not have noticed the break, and then would send nothing until the next change.
    if (!this.#missed.delete(owner.boot) || peers.self.offered('watch').size === 0) return
    requests.request(owner, 'open', RESEND, null, { timeoutMs: Infinity }).catch(() => {})
  }

  onLeave(owner: Session): void {
    if (owner.info.guest) return
    this.#miss(owner.boot)
    for (const watch of [...this.#all]) watch.markStale(owner)
  }

  onExpire(owner: Session): void {
    if (owner.hasStopped) this.#missed.delete(owner.boot)
    if (!owner.info.guest) for (const watch of this.#all) watch.forget(owner)
  }

  stop(): void {
    for (const { subscription } of this.#all) subscription.handle.unsubscribe()
  }

  #miss(boot: number): void {
    const [oldest = 0] = this.#missed
    if (this.#missed.size >= MOST_MISSED) this.#missed.delete(oldest)
    this.#missed.add(boot)
  }

  #onValue(owner: Session, { of, version, time, payload }: ValueUpdate, setAt: number): void {
    const { codec, reporter } = this.#needs.context
    // An older run of the owner can still pass for the live one. This run is asked again when it takes over.
    if (!owner.live) this.#miss(owner.boot)
    // The last values of an owner can be overtaken by its goodbye, and are still worth having.
    if (!owner.live && !owner.hasStopped) return
    const arrived: Arrived = { of, version, time, payload, owner, setAt, decoded: undefined }
    if (owner.live) this.events.emit('value', arrived)
    const watches = this.#index.match(of.name)
    if (watches.length === 0) return
    try {
      arrived.decoded = { value: codec.decode(payload) }
    } catch (thrown) {
      const { code, message } = toPinetError(thrown, 'INVALID')
      const error = new PinetError(code, `Skipped a value of ${quote(of.name)} from ${quote(owner.info.name)}: ${message}`)
      return code === 'TOO_LARGE' ? reporter.error(error) : reporter.refusal(error)
    }
    const stale = !owner.live || !owner.offered('variable').has(of.name)
    for (const watch of watches) watch.update(arrived, stale)
  }
}
