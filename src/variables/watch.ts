import type { PeerInfo } from '../api/common.ts'
import type { WatchContext, WatchEvent } from '../api/variables.ts'
import type { Context } from '../base/context.ts'
import { withOrigin } from '../base/origin-time.ts'
import { SubscriptionHandle } from '../base/subscription.ts'
import { after, now, type Timer } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import type { ValueUpdate } from '../routing/index.ts'

const MOST_GIVEN_UP = 100

export type WatchCallback = (value: unknown, context: WatchContext) => unknown

/** A value as it has arrived. */
export interface Arrived extends ValueUpdate {
  readonly owner: Session
  /** When it was set, on this peer's `now()`. */
  readonly setAt: number
  /** A copy that nobody has been given yet. */
  decoded?: { value: unknown }
}

/** The latest that one watch knows of one owner's variable. */
interface Known {
  latest: Arrived
  stale: boolean
  toldAt: number
  toldVersion?: number
  timer?: Timer
  /** It waits in the mailbox, where it stands for whatever is newest when it is read. */
  unread: boolean
}

export interface WatchInit {
  readonly context: Context
  readonly accepts: (from: PeerInfo) => boolean
  readonly callback?: WatchCallback
  readonly maxHz: number
  confirm(): Promise<unknown>
  onClose(): void
}

/** One call of `vars.watch`: what it has seen, its rate, and which values are stale. */
export class Watch {
  readonly subscription: SubscriptionHandle<WatchEvent<unknown>>
  readonly #init: WatchInit
  readonly #gapMs: number
  /** By the owner's name, so that a restarted owner replaces its predecessor even under a new id. */
  readonly #byOwner = new Map<string, Map<string, Known>>()
  /** The last versions of owners that stopped or were given up. A forwarder may still hold an older value. */
  readonly #givenUp = new Map<number, Map<string, number>>()

  constructor(init: WatchInit) {
    const { context, callback, confirm, maxHz, onClose } = this.#init = init
    this.#gapMs = 1000 / maxHz
    const close = (): void => {
      for (const variables of this.#byOwner.values()) for (const { timer } of variables.values()) clearTimeout(timer)
      onClose()
    }
    // The mailbox holds what is known, and turns that into an event as it is read.
    const read = (item: unknown): WatchEvent<unknown> => {
      const known = Object.assign(item as Known, { unread: false })
      return Object.assign(this.#contextOf(known), { value: this.#valueOf(known) })
    }
    this.subscription = new SubscriptionHandle(confirm, callback === undefined, close, read, context.yieldIfDue)
  }

  update(latest: Arrived, stale: boolean): void {
    const { owner, of: { name } } = latest
    if (!this.#init.accepts(owner.info)) return
    if (latest.version < (this.#givenUp.get(owner.boot)?.get(name) ?? -Infinity)) return
    let variables = this.#byOwner.get(owner.info.name)
    if (variables === undefined) this.#byOwner.set(owner.info.name, variables = new Map())
    let known = variables.get(name)
    if (known === undefined) {
      variables.set(name, known = { latest, stale, toldAt: -Infinity, unread: false })
    } else if (known.latest.owner === owner) {
      const { version } = known.latest
      if (latest.version < version || (latest.version === version && (stale || !known.stale))) return
    } else if (stale) {
      return
    }
    known.latest = latest
    known.stale = stale
    if (this.#gapMs === 0) this.#tell(known)
    else this.#throttle(known)
  }

  markStale(owner: Session): void {
    for (const known of this.#of(owner)) this.#setStale(known)
  }

  /** Its owner has defined or removed it. A value can overtake the word of its variable, and counted as stale. */
  onOffer(owner: Session, name: string, present: boolean): void {
    const variables = this.#byOwner.get(owner.info.name)
    const known = variables?.get(name)
    if (known?.latest.owner !== owner) return
    if (present) return this.update(known.latest, false)
    this.#setStale(known)
    clearTimeout(known.timer)
    variables?.delete(name)
  }

  forget(owner: Session): void {
    const variables = this.#byOwner.get(owner.info.name)
    const versions = new Map(this.#of(owner).map(({ latest }) => [latest.of.name, latest.version]))
    for (const name of versions.keys()) variables?.delete(name)
    if (versions.size > 0) this.#givenUp.set(owner.boot, versions)
    const [oldest = 0] = this.#givenUp.keys()
    if (this.#givenUp.size > MOST_GIVEN_UP) this.#givenUp.delete(oldest)
    if (variables?.size === 0) this.#byOwner.delete(owner.info.name)
  }

  #of(owner: Session): Known[] {
    return [...this.#byOwner.get(owner.info.name)?.values() ?? []].filter(({ latest }) => latest.owner === owner)
  }

  #setStale(known: Known): void {
    if (known.stale) return
    known.stale = true
    this.#tell(known)
    // Another owner may be the same program restarted under a new name, and its value must have the last word.
    for (const variables of this.#byOwner.values()) {
      const other = variables.get(known.latest.of.name)
      if (other?.stale === false) this.#tell(other)
    }
  }

  #throttle(known: Known): void {
    if (known.timer !== undefined) return
    const waitMs = known.toldAt + this.#gapMs - now()
    if (waitMs > 0) known.timer = after(waitMs, () => this.#tell(known))
    else this.#tell(known)
  }

  #tell(known: Known): void {
    const { isOpen, mailbox } = this.subscription
    const { callback, context } = this.#init
    if (!isOpen) return
    if (this.#gapMs > 0) {
      known.timer = void clearTimeout(known.timer)
      known.toldAt = now()
    }
    if (callback !== undefined) context.reporter.run('watch', callback, [this.#valueOf(known), this.#contextOf(known)])
    if (mailbox === undefined || known.unread) return
    known.unread = true
    mailbox.push(known as unknown as WatchEvent<unknown>)
  }

  /** A copy for each reader, so that none can change what another gets. */
  #valueOf({ latest }: Known): unknown {
    const { decoded } = latest
    if (decoded === undefined) return this.#init.context.codec.decode(latest.payload)
    if (typeof decoded.value === 'object') latest.decoded = undefined
    return decoded.value
  }

  #contextOf(known: Known): WatchContext {
    const { latest: { owner, of, setAt, time: reading, version }, stale, toldVersion = version } = known
    const context = { name: of.name, from: owner.info, stale, time: this.#init.context.wallTimeOf(setAt) }
    known.toldVersion = version
    if (reading === 0) return context
    return withOrigin(context, { boot: owner.boot, reading, skipped: version > toldVersion + 1 })
  }
}
