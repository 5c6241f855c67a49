import { Trace } from '../../ui/trace.ts'

/** What was under way when a link broke has come this long after it is back. */
const CATCH_UP_MS = 10_000

/**
 * A trace that a watch adds to. After an outage the owner first sends what was under way and then its newest value,
 * so the gap may lie between any two of those. If it missed nothing, there is none.
 */
export class LiveTrace extends Trace {
  #outage?: { readonly start: number, endedAt?: number }

  copy(): LiveTrace {
    return Object.assign(new LiveTrace(), { times: this.times.slice(), values: this.values.slice() })
  }

  /** `skipped`: the watch was not given the value before this one. */
  receive(time: number, value: number, skipped: boolean): void {
    const outage = this.#outage
    if (outage !== undefined) {
      outage.endedAt ??= Date.now()
      const isInGap = Number.isNaN(this.values.at(-1))
      if (isInGap && time <= (this.last ?? time)) this.#dropLast()
      else if (!isInGap && skipped && Date.now() - outage.endedAt < CATCH_UP_MS) this.add(outage.start, NaN)
      if (time >= outage.endedAt) this.#outage = undefined
    }
    if (time !== this.last || !Object.is(this.values.at(-1), value)) this.add(time, value)
  }

  override beginGap(noticedAt: number): void {
    super.beginGap(noticedAt)
    this.#outage = { start: this.last ?? noticedAt }
  }

  /** History that reaches to the end of an outage has settled it. */
  override merge(past: Trace, until: number): void {
    super.merge(past, until)
    if (past.last !== undefined && until >= (this.#outage?.endedAt ?? Infinity)) this.#outage = undefined
  }

  #dropLast(): void {
    this.times.pop()
    this.values.pop()
    this.version++
  }
}
