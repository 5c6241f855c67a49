import { hasCode } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, backoff, type Timer } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import { type Copier, type Store } from '../replica/index.ts'
import { type Arc, spansOf } from './circle.ts'
import type { Share } from './ring-position.ts'
import type { Roster } from './roster.ts'

/** Every change of the ring and every failed copy starts a round. This one is for what nobody noticed. */
const IDLE_ROUND_MS = 60_000
/** Nothing tells this member when another's disk has room again. */
const FULL_DISK_MS = 1000

export interface RepairInit {
  readonly self: Session
  readonly roster: Roster
  readonly store: Store
  readonly copier: Copier
  readonly reporter: Reporter
  share(): Share | undefined
  /** Whether a `join` waits for the copies that other owners would push in their own time. */
  wantsAllCopies(): boolean
  onHoldsAllCopies(): void
  /** This member now has the latest version of every key that it owns. */
  onCaughtUp(): void
  /** Every copy is where it belongs. `wasIdle`: nothing had happened since the last time. */
  onDone(wasIdle: boolean): void
}

/** Keeps five copies of each key on the right members: handover on join and leave, and restoring after a crash. */
export class Repair {
  readonly #init: RepairInit
  #round?: AbortController
  #again = false
  #failures = 0
  /** Since the ring last changed. */
  #hasAlerted = false
  #timer?: Timer

  constructor(init: RepairInit) {
    this.#init = init
  }

  /** Gives up the round that is under way, and waits to be woken. */
  halt(): void {
    this.#round?.abort()
    this.#round = undefined
    this.#failures = 0
    this.#hasAlerted = false
    clearTimeout(this.#timer)
  }

  wake(): void {
    this.#again = true
    if (this.#round === undefined && this.#failures === 0) this.#start(false)
  }

  /** This member has made a version of its own, which the key's other copies lack. */
  spread(): void {
    this.#hasAlerted = false
    this.wake()
  }

  #start(wasIdle: boolean): void {
    const { signal } = this.#round = new AbortController()
    const end = (waitMs: number, isIdle: boolean): void => {
      this.#round = undefined
      this.#timer = after(waitMs, () => this.#start(isIdle))
    }
    clearTimeout(this.#timer)
    this.#again = false
    this.#run(signal).then(() => {
      if (signal.aborted) return
      this.#failures = 0
      end(this.#again ? 100 : IDLE_ROUND_MS, !this.#again)
      this.#init.onDone(wasIdle)
    }, (thrown: unknown) => {
      if (signal.aborted) return
      if (this.#failures === 0 && hasCode(thrown, 'TOO_LARGE', 'INVALID')) this.#init.reporter.error(thrown)
      end(backoff(this.#failures++, 100, hasCode(thrown, 'STORAGE') ? FULL_DISK_MS : IDLE_ROUND_MS), false)
    })
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { self, roster, store: { replica }, copier } = this.#init
    const share = this.#init.share()
    if (share !== undefined) {
      // One at a time, so that a newcomer fetches each key once.
      for (const source of share.unheard.size > 0 ? [...share.unheard] : share.replicas) {
        for (const span of spansOf(share)) await copier.pull(source, span, signal)
        share.unheard.delete(source)
      }
      signal.throwIfAborted()
      this.#init.onCaughtUp()
      if (this.#init.wantsAllCopies()) await this.#pullCopies(share, signal)
      await Promise.all([this.#push(share, share.replicas, signal), this.#alertOwners(signal)])
    }
    for (const placement of roster.placements()) {
      const keepers = placement.replicas.map(({ session }) => session)
      if (keepers.includes(self)) continue
      const strays = spansOf(placement).flatMap((span) => [...replica.within(span)])
      if (strays.length === 0) continue
      await this.#push(placement, keepers, signal)
      signal.throwIfAborted()
      for (const entry of strays) replica.drop(entry)
    }
  }

  async #pullCopies({ kept, from, sources }: Share, signal: AbortSignal): Promise<void> {
    const { copier, store } = this.#init
    for (const source of sources) {
      for (const span of kept.from === from ? [] : spansOf({ from: kept.from, to: from })) {
        await copier.pull(source, span, signal)
      }
    }
    // A disk that fails has been reported, and does not keep its member out of the ring.
    await store.saved().catch(() => {})
    signal.throwIfAborted()
    this.#init.onHoldsAllCopies()
  }

  /**
   * This member may have written other owners' keys while it could not reach them. They need not have noticed the
   * break, so each one whose keys it keeps is asked to compare copies.
   */
  async #alertOwners(signal: AbortSignal): Promise<void> {
    const { self, roster, copier } = this.#init
    if (this.#hasAlerted || signal.aborted) return
    this.#hasAlerted = true
    await Promise.all(roster.placements().map(({ replicas: [owner, ...others] }) =>
      owner !== undefined && others.some(({ session }) => session === self) &&
      copier.ask(owner.session, ['pull'], { timeoutMs: Infinity, signal }))).catch((thrown: unknown) => {
      this.#hasAlerted = false
      throw thrown
    })
  }

  /** One member that fails does not keep the others from getting their copies. */
  async #push(arc: Arc, members: readonly Session[], signal: AbortSignal): Promise<void> {
    const pushes = members.map(async (to) => {
      for (const span of spansOf(arc)) await this.#init.copier.push(to, span, signal)
    })
    await Promise.allSettled(pushes)
    await Promise.all(pushes)
  }
}
