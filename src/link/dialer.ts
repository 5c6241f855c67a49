import type { ReconnectHook } from '../api/options.ts'
import { Emitter } from '../base/emitter.ts'
import { type PinetError, toPinetError } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, now, type Timer } from '../base/time.ts'
import type { Address } from '../transport/index.ts'
import { DialledSelf } from './dial-errors.ts'
import type { Motive } from './handshake.ts'
import type { Link } from './link.ts'
import type { Path } from './path.ts'
import type { Links } from './links.ts'
import { redialAfter, STABLE_MS } from './redial.ts'
import { isRefusal } from './refusal.ts'

/** An address that the user gave. */
export interface GivenAddress extends Address {
  /** Its path carries only probes while any other route to that peer works. */
  readonly standby?: boolean
}

interface Target {
  readonly address: GivenAddress
  /** False until the first success for an address from `connect()`, which is dropped if that fails. */
  kept: boolean
  attempts: number
  /** Calls of `connect` that wait for it. */
  waiting: number
  readonly dropped: AbortController
  /** The path that it led to. */
  path?: Path
  /** The neighbour that it last led to. */
  boot?: number
  linkedAt: number
  dialling?: Promise<Link>
  timer?: Timer
  error?: PinetError
}

/** Keeps a path to each address that the user gave, for ever. */
export class Dialer {
  readonly events = new Emitter<{ failed: [] }>()
  readonly #targets = new Map<string, Target>()
  readonly #links: Links
  readonly #reporter: Reporter
  readonly #hook?: ReconnectHook
  readonly #prepare: (link: Link) => Promise<void>

  /** `prepare` resolves once a new link is of use to the layer above. */
  constructor(links: Links, reporter: Reporter, prepare: (link: Link) => Promise<void>, hook?: ReconnectHook) {
    this.#links = links
    this.#reporter = reporter
    this.#prepare = prepare
    this.#hook = hook
    links.events.on('pathClose', ({ remote: { boot } }, reason) => {
      for (const target of this.#targets.values()) {
        if (target.path?.remote.boot !== boot || this.#linkOf(target) !== undefined) continue
        if (now() - target.linkedAt > STABLE_MS) target.attempts = 0
        this.#retry(target, reason)
      }
    })
  }

  /** Why each address that has no link has none. */
  get failures(): PinetError[] {
    return [...this.#targets.values()].flatMap(({ error, boot = 0 }) => this.#links.to(boot) ? [] : error ?? [])
  }

  /** Whether there are addresses, and every one of them has turned this peer away. */
  get refusedByAll(): boolean {
    return this.#targets.size > 0 && [...this.#targets.values()].every(({ error }) => error && isRefusal(error))
  }

  /** Resolves when the first attempt has ended, either way. */
  async keep(address: GivenAddress): Promise<void> {
    const target = this.#target(address)
    target.kept = true
    await this.#dial(target, 'kept').catch(() => {})
  }

  /** Call `giveUp` when the wait is over. If nobody else waits for a new address, its link is not wanted any more. */
  connect(address: GivenAddress): { linked: Promise<Link>, giveUp: () => void } {
    const target = this.#target(address)
    const link = this.#linkOf(target)
    target.waiting++
    return {
      linked: link === undefined ? this.#dial(target, 'asked') : Promise.resolve(link),
      giveUp: () => {
        if (--target.waiting === 0 && !target.kept) this.#drop(target)
      }
    }
  }

  /** Gives up every address that leads to this neighbour. */
  forget(boot: number): void {
    for (const target of this.#targets.values()) if (target.boot === boot) this.#drop(target)
  }

  /** Skips the current waits, as when the network has just come back. */
  redialNow(): void {
    for (const target of this.#targets.values()) if (target.timer !== undefined) this.#redial(target)
  }

  stop(): void {
    for (const target of this.#targets.values()) this.#drop(target)
  }

  #target(address: GivenAddress): Target {
    const target = this.#targets.get(address.url) ??
      { address, kept: false, attempts: 0, waiting: 0, linkedAt: 0, dropped: new AbortController() }
    this.#targets.set(address.url, target)
    return target
  }

  /** Version 1 keeps one connection for each neighbour, so there any link will do. */
  #linkOf({ path }: Target): Link | undefined {
    const isUp = path !== undefined && (path.reason === undefined || path.remote.version === 1)
    return isUp ? this.#links.to(path.remote.boot) : undefined
  }

  #dial(target: Target, motive: Motive): Promise<Link> {
    clearTimeout(target.timer)
    target.timer = undefined
    return target.dialling ??= this.#attempt(target, motive)
  }

  async #attempt(target: Target, motive: Motive): Promise<Link> {
    try {
      const { address, dropped: { signal } } = target
      const dialled = await this.#links.dial(address, { motive, standby: address.standby }, signal)
      const { path } = dialled
      const link = await this.#prepared(dialled.link)
      Object.assign(target, { path, boot: link.remote.boot, linkedAt: now(), kept: true, error: undefined })
      if (this.#linkOf(target) === undefined) throw path.reason
      return link
    } catch (thrown) {
      const error = toPinetError(thrown, 'UNREACHABLE')
      // Every peer of a fleet can be given the same list of addresses, its own among them.
      if (!target.kept || error.cause instanceof DialledSelf) this.#drop(target)
      else this.#retry(target, error)
      throw error
    } finally {
      target.dialling = undefined
    }
  }

  /** A link that a newer one to the same peer has replaced is no failure. */
  async #prepared(link: Link): Promise<Link> {
    await this.#prepare(link).catch(() => {})
    if (link.isOpen) return link
    const successor = this.#links.to(link.remote.boot)
    if (successor === undefined) throw await link.closed
    return this.#prepared(successor)
  }

  #retry(target: Target, error: PinetError): void {
    if (this.#targets.get(target.address.url) !== target) return
    const isNew = error.code !== target.error?.code
    target.path = undefined
    target.error = error
    if (isNew && (isRefusal(error) || error.code === 'OVERLOADED')) this.#reporter.error(error)
    else this.#reporter.debug(error.message)

    const redial = { address: target.address.url, attempt: ++target.attempts, error }
    const waitMs = redialAfter(redial, this.#hook, this.#reporter)
    this.events.emit('failed')
    // A listener may have stopped the peer.
    if (waitMs === undefined || target.dropped.signal.aborted) return this.#drop(target)
    clearTimeout(target.timer)
    target.timer = after(waitMs, () => this.#redial(target))
  }

  #redial(target: Target): void {
    this.#dial(target, 'kept').catch(() => {})
  }

  #drop(target: Target): void {
    clearTimeout(target.timer)
    target.dropped.abort()
    if (this.#targets.get(target.address.url) === target) this.#targets.delete(target.address.url)
  }
}
