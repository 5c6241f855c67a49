import type { PeerInfo } from '../api/common.ts'
import type { WatchContext, WatchEvent } from '../api/variables.ts'
import { withOrigin } from '../base/origin-time.ts'
import { after, now, type Timer } from '../base/time.ts'
import type { Mesh } from '../peer/mesh.ts'
import type { Session } from '../membership/index.ts'
import { SubscriptionHandle } from '../base/subscription.ts'

export type WatchCallback = (value: unknown, context: WatchContext) => unknown

/** The latest that one watch knows of one owner's variable. */
interface Known {
  readonly name: string
  owner: Session
  from: PeerInfo
  version: number
  value: unknown
  time: number
  reading: number
  stale: boolean
  toldAt: number
  timer?: Timer
  /** It waits in the mailbox, where it stands for whatever is newest when it is read. */
  unread: boolean
}

/** One call of `vars.watch`: what it has seen, its rate, and which values are stale. */
export class Watch {
  readonly subscription: SubscriptionHandle<WatchEvent<unknown>>
  readonly accepts: (from: PeerInfo) => boolean
  readonly #mesh: Mesh
  readonly #callback?: WatchCallback
  readonly #gapMs: number
  /** By the owner's name, so that a restarted owner replaces its predecessor even under a new id. */
  readonly #byOwner = new Map<string, Map<string, Known>>()

  constructor(
    mesh: Mesh,
    accepts: Watch['accepts'],
    callback: WatchCallback | undefined,
    maxHz: number,
    onClose: () => void
  ) {
    this.#mesh = mesh
    this.accepts = accepts
    this.#callback = callback
    this.#gapMs = 1000 / maxHz
    const close = (): void => {
      for (const variables of this.#byOwner.values()) for (const { timer } of variables.values()) clearTimeout(timer)
      onClose()
    }
    this.subscription = new SubscriptionHandle<WatchEvent<unknown>>(() => mesh.offers.confirm(), callback === undefined, close, (item) => {
      const { value, name, from, stale, time } = Object.assign(item, { unread: false })
      return { value, name, from, stale, time }
    })
  }

  update(owner: Session, name: string, version: number, value: unknown, reading: number): void {
    let variables = this.#byOwner.get(owner.info.name)
    if (variables === undefined) this.#byOwner.set(owner.info.name, variables = new Map())
    let known = variables.get(name)
    if (known === undefined) {
      known = { name, owner, from: owner.info, version, value, reading, time: 0, stale: false, toldAt: -Infinity, unread: false }
      variables.set(name, known)
    } else {
      if (known.owner === owner && !known.stale && version <= known.version) return
      known.owner = owner
      known.from = owner.info
      known.version = version
      known.value = value
      known.stale = false
    }
    known.reading = reading
    known.time = reading === 0 ? Date.now() : owner.originClock.wallTimeOf(reading)
    if (this.#gapMs === 0) this.#tell(known)
    else this.#throttle(known)
  }

  markStale(owner: Session, only?: string): void {
    for (const known of this.#of(owner).filter(({ stale, name }) => !stale && name === (only ?? name))) {
      known.stale = true
      this.#tell(known)
      // Another owner may be the same program restarted under a new name, and its value must have the last word.
      for (const variables of this.#byOwner.values()) {
        const other = variables.get(known.name)
        if (other?.stale === false) this.#tell(other)
      }
    }
  }

  forget(owner: Session): void {
    const variables = this.#byOwner.get(owner.info.name)
    for (const { name } of this.#of(owner)) variables?.delete(name)
    if (variables?.size === 0) this.#byOwner.delete(owner.info.name)
  }

  #of(owner: Session): Known[] {
    return [...this.#byOwner.get(owner.info.name)?.values() ?? []].filter((known) => known.owner === owner)
  }

  #throttle(known: Known): void {
    if (known.timer !== undefined) return
    const waitMs = known.toldAt + this.#gapMs - now()
    if (waitMs > 0) known.timer = after(waitMs, () => this.#tell(known))
    else this.#tell(known)
  }

  #tell(known: Known): void {
    const { isOpen, mailbox } = this.subscription
    if (!isOpen) return
    if (this.#gapMs > 0) {
      clearTimeout(known.timer)
      known.timer = undefined
      known.toldAt = now()
    }
    const { value, name, from, stale, time } = known
    if (this.#callback !== undefined) this.#mesh.reporter.run('watch', this.#callback, [value, withOrigin({ name, from, stale, time }, { boot: known.owner.boot, reading: known.reading })])
    if (mailbox === undefined || known.unread) return
    known.unread = true
    mailbox.push(known)
  }
}
