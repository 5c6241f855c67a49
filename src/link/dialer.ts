import type { ReconnectHook } from '../api/options.ts'
import { Emitter } from '../base/emitter.ts'
import { type PinetError, toPinetError } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, backoff, now, type Timer } from '../base/time.ts'
import type { Address } from './address.ts'
import type { Motive } from './handshake.ts'
import type { Link } from './link.ts'
import { DIALLED_SELF, type Links } from './links.ts'
import { isRefusal } from './refusal.ts'

const FIRST_RETRY_MS = 50
const LONGEST_RETRY_MS = 2000
const AFTER_REFUSAL_MS = 4000
/** A link that lasted this long was a success, so the next redial starts from the shortest wait. */
const STABLE_MS = 1000

interface Target {
  readonly address: Address
  /** False until the first success for an address from `connect()`, which is dropped if that fails. */
  kept: boolean
  attempts: number
  /** The neighbour that it led to. While any link to that one is up, there is nothing to dial. */
  boot?: number
  linkedAt: number
  dialling?: Promise<Link>
  timer?: Timer
  error?: PinetError
}

/** Keeps a link to each address that the user gave, for ever. */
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
    links.events.on('close', ({ remote: { boot } }, reason) => {
      if (links.to(boot) !== undefined) return
      for (const target of this.#targets.values()) {
        if (target.boot !== boot) continue
        if (now() - target.linkedAt > STABLE_MS) target.attempts = 0
        this.#retry(target, reason)
      }
    })
  }

  /** Why each address that has no link has none. */
  get failures(): PinetError[] {
    return [...this.#targets.values()].flatMap(({ error }) => error ?? [])
  }

  /** Whether there are addresses, and every one of them has turned this peer away. */
  get refusedByAll(): boolean {
    return this.#targets.size > 0 && [...this.#targets.values()].every(({ error }) => error && isRefusal(error))
  }

  /** Resolves when the first attempt has ended, either way. */
  async keep(address: Address): Promise<void> {
    const target = this.#target(address)
    target.kept = true
    await this.#dial(target, 'kept').catch(() => {})
  }

  connect(address: Address): Promise<Link> {
    const target = this.#target(address)
    const link = target.boot === undefined ? undefined : this.#links.to(target.boot)
    return link === undefined ? this.#dial(target, 'asked') : Promise.resolve(link)
  }

  /** Gives up every address that leads to this neighbour. */
  forget(boot: number): void {
    for (const target of this.#targets.values()) if (target.boot === boot) this.#drop(target)
  }

  /** Skips the current waits, as when the network has just come back. */
  hurry(): void {
    for (const target of this.#targets.values()) if (target.timer !== undefined) this.#redial(target)
  }

  stop(): void {
    for (const target of this.#targets.values()) this.#drop(target)
  }

  #target(address: Address): Target {
    const target = this.#targets.get(address.url) ?? { address, kept: false, attempts: 0, linkedAt: 0 }
    this.#targets.set(address.url, target)
    return target
  }

  #dial(target: Target, motive: Motive): Promise<Link> {
    clearTimeout(target.timer)
    target.timer = undefined
    return target.dialling ??= this.#attempt(target, motive)
  }

  async #attempt(target: Target, motive: Motive): Promise<Link> {
    try {
      const link = await this.#prepared(await this.#links.dial(target.address, motive))
      Object.assign(target, { boot: link.remote.boot, linkedAt: now(), kept: true, error: undefined })
      if (this.#links.to(link.remote.boot) === undefined) throw await link.closed
      return link
    } catch (thrown) {
      const error = toPinetError(thrown, 'UNREACHABLE')
      // Every peer of a fleet can be given the same list of addresses, its own among them.
      if (!target.kept || error.message.endsWith(DIALLED_SELF)) this.#drop(target)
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
    target.boot = undefined
    target.error = error
    if (isNew && (isRefusal(error) || error.code === 'OVERLOADED')) this.#reporter.error(error)
    else this.#reporter.debug(error.message)

    let verdict: ReturnType<ReconnectHook> | undefined
    const redial = { address: target.address.url, attempt: ++target.attempts, error }
    this.#reporter.run('reconnect', () => (verdict = this.#hook?.(redial)), [])
    this.events.emit('failed')
    // A listener may have stopped the peer.
    if (verdict === false || !this.#targets.has(target.address.url)) return this.#drop(target)
    const usual = isRefusal(error)
      ? backoff(0, AFTER_REFUSAL_MS, AFTER_REFUSAL_MS)
      : backoff(target.attempts - 1, FIRST_RETRY_MS, LONGEST_RETRY_MS)
    clearTimeout(target.timer)
    target.timer = after(typeof verdict === 'number' ? verdict : usual, () => this.#redial(target))
  }

  #redial(target: Target): void {
    this.#dial(target, 'kept').catch(() => {})
  }

  #drop(target: Target): void {
    clearTimeout(target.timer)
    if (this.#targets.get(target.address.url) === target) this.#targets.delete(target.address.url)
  }
}
