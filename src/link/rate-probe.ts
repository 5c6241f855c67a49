import { KiB } from '../base/limits.ts'
import { now } from '../base/time.ts'
import type { Meter } from './meter.ts'

/** Each size is tried only if the one before crossed too quickly to be timed, so a radio pays for just the first. */
const STEPS = [{ bytes: 170, times: 2 }, { bytes: 4 * KiB, times: 1 }, { bytes: 32 * KiB, times: 1 }]
const TIMEABLE_MS = 10
/** Under this round trip, a window grows quickly enough with no help from the largest probe. */
const FAR_MS = 100
/** One slow sample may be a busy process. */
const MOST_SLOW = 2
/** A slow path rarely has a round trip under this. A low rate there may be a busy process, and is checked again. */
const NEAR_MS = 40
const RECHECK_MS = 5000

type State =
  | { is: 'probing', step: number, quick: number, slow: number }
  /** A probe has left, and ends at this offset of the stream. */
  | { is: 'waiting', step: number, quick: number, slow: number, sentAt: number, end: number }
  | { is: 'done', at: number }

const FIRST: State = { is: 'probing', step: 0, quick: 0, slow: 0 }

/** Decides what padding to send on a quiet path, in growing sizes, until its rate is known. */
export class RateProbe {
  readonly #meter: Meter
  #state: State = FIRST

  constructor(meter: Meter) {
    this.#meter = meter
  }

  get isDone(): boolean {
    return this.#state.is === 'done'
  }

  restart(): void {
    this.#state = FIRST
  }

  /** Gives the bytes of padding to send, if any are due. */
  next(): number | undefined {
    const { idleMs, isSlow, isLan } = this.#meter
    const state = this.#state
    if (state.is === 'done') {
      if (idleMs < NEAR_MS && isSlow && now() - state.at > RECHECK_MS) this.restart()
      return undefined
    }
    if (isLan) return this.#finish()
    if (state.is === 'waiting') return undefined
    const step = state.step < STEPS.length - (idleMs < FAR_MS ? 1 : 0) ? STEPS[state.step] : undefined
    // Only the smallest is cheap enough to try twice.
    if (step === undefined || state.slow >= (state.step === 0 ? MOST_SLOW : 1)) return this.#finish()
    return step.bytes
  }

  sent(end: number): void {
    if (this.#state.is === 'probing') this.#state = { ...this.#state, is: 'waiting', sentAt: now(), end }
  }

  confirmed(total: number): void {
    if (this.#state.is !== 'waiting' || total < this.#state.end) return
    const { step, quick, slow, sentAt } = this.#state
    if (now() - sentAt - this.#meter.idleMs >= TIMEABLE_MS) this.#state = { is: 'probing', step, quick, slow: slow + 1 }
    else if (quick + 1 === STEPS[step]?.times) this.#state = { is: 'probing', step: step + 1, quick: 0, slow: 0 }
    else this.#state = { is: 'probing', step, quick: quick + 1, slow }
  }

  #finish(): undefined {
    this.#state = { is: 'done', at: now() }
  }
}
