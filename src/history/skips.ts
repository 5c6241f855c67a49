/** A step between two values that is this many times the usual one, and at least this long, is a stall of the link. */
const STALL_STEPS = 2.5
const SHORTEST_STALL_MS = 50
/** After this many values in a row with none skipped, the link keeps up. */
const STEADY_VALUES = 4

/**
 * Tells a link that stalled, whose skipped values are worth fetching, from one that is always too slow, where fetching
 * them would take the room of live values.
 */
export class Skips {
  #usualStepMs = 0
  #inARow = STEADY_VALUES

  get keepsUp(): boolean {
    return this.#inARow >= STEADY_VALUES
  }

  /** Takes each live value's distance from the one before, and says whether to fetch what was skipped between them. */
  onValue(stepMs: number, skipped: boolean): boolean {
    const { keepsUp } = this
    const longestMs = Math.max(SHORTEST_STALL_MS, STALL_STEPS * this.#usualStepMs)
    this.#usualStepMs += (Math.min(stepMs, longestMs) - this.#usualStepMs) / 4
    this.#inARow = skipped ? 0 : this.#inARow + 1
    return skipped && (keepsUp || stepMs > longestMs)
  }
}
