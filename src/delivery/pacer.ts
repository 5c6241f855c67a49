import { KiB } from '../base/limits.ts'
import { after, type Timer } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import { WINDOW_BYTES } from './backlog.ts'
import type { Outbox } from './outbox.ts'
import type { Session } from '../membership/session.ts'

const READY: Promise<void> = Promise.resolve()
/** A loop that awaits each send lets sockets and timers run after this much. */
const TURN_BYTES = 60 * KiB
const ENTRY_BYTES = 32
/** How long one peer may hold a sender back before the sender goes on without it. */
const PATIENCE_MS = 500
/** The same for the fastest recipient. It only has to make some progress, since waiting for it slows no one else. */
const STALL_MS = 2000

/**
 * Says when a sender may go on. It follows the fastest recipient, and waits briefly for one that is about to lose
 * messages. One that cannot catch up in that time is left behind until it has, so that it slows no one else.
 */
export class Pacer {
  readonly #outbox: Outbox
  readonly #highBytes: number
  readonly #leftBehind = new WeakSet<Session>()
  /** By the recipients' boot ids. */
  readonly #waits = new Map<string, { promise: Promise<void>, check: () => void }>()
  #turnBytes = 0
  #turn?: Promise<void>

  constructor(outbox: Outbox, replayBytes: number) {
    this.#outbox = outbox
    this.#highBytes = WINDOW_BYTES + replayBytes / 2
    outbox.events.on('room', (session) => {
      if (outbox.backlog(session) < WINDOW_BYTES / 2) this.#leftBehind.delete(session)
      this.recheck()
    })
  }

  /** Call it after posting `bytes` to `recipients`. Never rejects. */
  after(recipients: readonly Session[], bytes: number): Promise<void> {
    if (this.#holdingBack(recipients, this.#highBytes) !== undefined) return this.#wait(recipients)
    this.#turnBytes += bytes + ENTRY_BYTES
    if (this.#turnBytes < TURN_BYTES) return READY
    return this.#turn ??= nextTurn().then(() => {
      this.#turnBytes = 0
      this.#turn = undefined
    })
  }

  /** Call it when a recipient may have become unreachable. */
  recheck(): void {
    for (const { check } of this.#waits.values()) check()
  }

  #holdingBack(recipients: readonly Session[], highBytes: number): 'all' | 'some' | undefined {
    let counted = 0
    let full = 0
    let high = 0
    for (const session of recipients) {
      if (session.route === undefined) continue
      const backlog = this.#outbox.backlog(session)
      if (backlog > WINDOW_BYTES && this.#leftBehind.has(session)) continue
      counted++
      if (backlog > WINDOW_BYTES) full++
      if (backlog > highBytes) high++
    }
    return counted > 0 && full === counted ? 'all' : high > 0 ? 'some' : undefined
  }

  #wait(recipients: readonly Session[]): Promise<void> {
    const key = recipients.map(({ boot }) => boot).join()
    const waiting = this.#waits.get(key)
    if (waiting !== undefined) return waiting.promise

    const { promise, resolve } = Promise.withResolvers<void>()
    const lowBytes = Math.max(WINDOW_BYTES, this.#highBytes * 0.85)
    let state: 'all' | 'some' | undefined
    let timer: Timer | undefined
    const giveUp = (): void => {
      const bound = state === 'all' ? WINDOW_BYTES : lowBytes
      // One large message is confirmed only as a whole, so progress is judged by the link.
      if (state === 'all' && sentBytes() > sent + 16 * KiB && recipients.some(isQueued)) return arm()
      for (const session of recipients) if (this.#outbox.backlog(session) > bound) this.#leftBehind.add(session)
      state = undefined
      check()
    }
    const sentBytes = (): number => recipients.reduce((sum, { route }) => sum + (route?.bytesSent ?? 0), 0)
    let sent = 0
    const arm = (): void => {
      clearTimeout(timer)
      sent = sentBytes()
      timer = after(state === 'all' ? STALL_MS : PATIENCE_MS, giveUp)
    }
    const check = (): void => {
      const before = state
      state = this.#holdingBack(recipients, lowBytes)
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

function isQueued({ route }: Session): boolean {
  return (route?.queuedBytes ?? 0) > 0
}
