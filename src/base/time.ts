export type Timer = ReturnType<typeof setTimeout>

const LONGEST_TIMER_MS = 2 ** 31 - 1

/** Monotonic milliseconds. Every timeout uses this; the wall clock is for display. */
export function now(): number {
  return performance.now()
}

/** `setTimeout`, but a very long delay does not wrap around and fire at once. */
export function after(ms: number, run: () => void): Timer {
  return setTimeout(run, Math.min(ms, LONGEST_TIMER_MS))
}

/** Waits for `work` to settle, but no longer than `ms`. Never rejects. */
export function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = after(ms, resolve)
    const done = (): void => {
      clearTimeout(timer)
      resolve()
    }
    work.then(done, done)
  })
}

/** Doubles from `firstMs` up to `capMs`, with jitter so that peers that failed together retry apart. */
export function backoff(attempt: number, firstMs: number, capMs: number): number {
  return Math.min(capMs, firstMs * 2 ** attempt) * (0.5 + Math.random() / 2)
}

/** Translates monotonic time into the wall clock's scale, as that is now. */
export class WallClock {
  #offset = 0

  readonly timeOf = (time: number): number => {
    const offset = Date.now() - now()
    // Smaller changes are rounding, and would only make times wobble.
    if (Math.abs(offset - this.#offset) > 2) this.#offset = offset
    return Math.round(time + this.#offset)
  }
}
