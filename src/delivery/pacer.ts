import { KiB } from '../base/limits.ts'
import { after, now, type Timer } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import type { Session } from '../membership/index.ts'
import type { Routes } from '../routing/index.ts'
import { probeDelayOf } from './budgets.ts'
import type { Outbox } from './outbox.ts'

const READY: Promise<void> = Promise.resolve()
/** A loop that awaits each send lets what it has sent leave after this much, so that the receiver works meanwhile. */
const TURN_BYTES = 60 * KiB
/** Calls on the same link wait for the turn to end. So it is this short right after one, and grows with the pause. */
const SHORTEST_TURN_BYTES = 2 * KiB
const TURN_BYTES_PER_MS = 100
const ENTRY_BYTES = 32
/** How long one peer may hold a sender back before the sender goes on without it. */
const PATIENCE_MS = 500
/** The same for the fastest recipient. It only has to make some progress, since waiting for it slows no one else. */
const STALL_MS = 2000
/** A sender that is held back goes on at this share of the bound, so that it does not wait again at once. */
const RESUME_SHARE = 0.85

type Holding = 'all' | 'some' | undefined

/**
 * Says when a sender may go on. It follows the fastest recipient, and waits briefly for one that is about to lose
 * messages. One that cannot catch up in that time is left behind until it has, so that it slows no one else.
 */
export class Pacer {
  readonly #outbox: Outbox
  readonly #routes: Routes
  readonly #replayBytes: number
  readonly #leftBehind = new WeakSet<Session>()
  /** By the recipients' boot ids. */
  readonly #waits = new Map<string, { promise: Promise<void>, check: () => void }>()
  #turnBytes = 0
  #turnLimit?: number
  #turn?: Promise<void>

  constructor(outbox: Outbox, routes: Routes, replayBytes: number) {
    this.#outbox = outbox
    this.#routes = routes
    this.#replayBytes = replayBytes
    outbox.events.on('room', (session) => {
      if (this.#leftBehind.has(session) && outbox.backlog(session) < outbox.window(session) / 2) {
        this.#leftBehind.delete(session)
      }
      this.recheck()
    })
  }

  /** Call it after posting `bytes` to `recipients`. Never rejects. */
  after(recipients: readonly Session[], bytes: number): Promise<void> {
    if (this.#holdingBack(recipients, 1) !== undefined) return this.#wait(recipients)
    this.#turnBytes += bytes + ENTRY_BYTES
    if (this.#turnBytes < SHORTEST_TURN_BYTES) return READY
    if (this.#turnBytes < (this.#turnLimit ??= this.#turnLimitFor(recipients))) return READY
    return this.#turn ??= nextTurn().then(() => {
      this.#turnBytes = 0
      this.#turn = this.#turnLimit = undefined
    })
  }

  /** Call it when a recipient may have become unreachable. */
  recheck(): void {
    for (const { check } of this.#waits.values()) check()
  }

  #turnLimitFor(recipients: readonly Session[]): number {
    return recipients.reduce((least, session) => {
      const sinceCallMs = this.#routes.to(session)?.link.active.window.sinceCallMs ?? Infinity
      return Math.min(least, SHORTEST_TURN_BYTES + sinceCallMs * TURN_BYTES_PER_MS)
    }, TURN_BYTES)
  }

  #nearLoss(window: number, share: number): number {
    return Math.max(window, (window + this.#replayBytes / 2) * share)
  }

  #holdingBack(recipients: readonly Session[], share: number): Holding {
    let counted = 0
    let full = 0
    let nearLoss = 0
    for (const session of recipients) {
      if (!session.isReachable) continue
      const backlog = this.#outbox.backlog(session)
      const window = this.#outbox.window(session)
      if (backlog > window && this.#leftBehind.has(session)) continue
      counted++
      if (backlog > window) full++
      if (backlog > this.#nearLoss(window, share)) nearLoss++
    }
    return counted > 0 && full === counted ? 'all' : nearLoss > 0 ? 'some' : undefined
  }

  #wait(recipients: readonly Session[]): Promise<void> {
    const key = recipients.map(({ boot }) => boot).join()
    const waiting = this.#waits.get(key)
    if (waiting !== undefined) return waiting.promise

    const { promise, resolve } = Promise.withResolvers<void>()
    const routes = recipients.flatMap((session) => this.#routes.to(session) ?? [])
    const stallMs = Math.max(STALL_MS, ...routes.map((route) => 2 * probeDelayOf(route)))
    const sentBytes = (): number => routes.reduce((sum, { link }) => sum + link.bytesSent, 0)
    let state: Holding
    let timer: Timer | undefined
    const arm = (): void => {
      const [since, sent] = [now(), sentBytes()]
      clearTimeout(timer)
      timer = after(state === 'all' ? stallMs : PATIENCE_MS, () => {
        // One large message is confirmed only as a whole, so progress is also judged by the link.
        const isLeaving = sentBytes() > sent + KiB && routes.some(({ link }) => link.queuedBytes > 0)
        // A reader in this peer is never asked if it still reads. If it stops, it lets go by itself.
        const isMoving = isLeaving ||
          recipients.some((session) => (session.live && session.hops === 0) || this.#outbox.progressAt(session) > since)
        if (state === 'all' && isMoving) arm()
        else giveUp()
      })
    }
    const giveUp = (): void => {
      for (const session of recipients) {
        const window = this.#outbox.window(session)
        const bound = state === 'all' ? window : this.#nearLoss(window, RESUME_SHARE)
        if (this.#outbox.backlog(session) > bound) this.#leftBehind.add(session)
      }
      state = undefined
      check()
    }
    const check = (): void => {
      const before = state
      state = this.#holdingBack(recipients, RESUME_SHARE)
      if (state !== undefined) return state === before ? undefined : arm()
      clearTimeout(timer)
      this.#waits.delete(key)
      resolve()
    }
    this.#waits.set(key, { promise, check })
    check()
    return promise
  }
}
