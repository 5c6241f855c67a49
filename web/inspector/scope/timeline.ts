import type { TimeRange } from '../../ui/trace.ts'
import { clampSpan, rangeOf, type View } from '../layout.ts'
import type { Source } from '../sources/source.ts'

/** The ways to move a view over a source. A `share` is a place across the plots: 0 at the left and 1 at the right. */
export class Timeline {
  constructor(private readonly source: Source, public view: View, private readonly onChange: (view: View) => void) {}

  get isFollowing(): boolean {
    return this.source.isLive && this.view.until === undefined
  }

  get range(): TimeRange {
    return rangeOf(this.view, this.source.extent().to)
  }

  timeAt(share: number): number {
    return this.range.from + share * this.view.spanMs
  }

  togglePause(): void {
    if (!this.source.isLive) return
    this.#setView({ spanMs: this.view.spanMs, until: this.isFollowing ? Date.now() : undefined })
  }

  /** Keeps the time at `share` in its place. While following, that is the right edge. */
  zoom(factor: number, share = 0.5): void {
    const spanMs = clampSpan(this.view.spanMs * factor)
    if (this.isFollowing) this.#setView({ spanMs, until: undefined })
    else this.moveTo(this.timeAt(share) + (1 - share) * spanMs, spanMs)
  }

  pan(share: number): void {
    if (share < 0 || !this.isFollowing) this.moveTo(this.timeAt(1 + share))
  }

  select(fromShare: number, toShare: number): void {
    this.moveTo(this.timeAt(toShare), clampSpan(this.view.spanMs * (toShare - fromShare)))
  }

  /** Pauses. It goes no further than the newest value, and a recording stays in view. */
  moveTo(until: number, spanMs = this.view.spanMs): void {
    const { from, to } = this.source.extent()
    const earliest = this.source.isLive ? Math.min(from, to - spanMs) : Math.min(from + spanMs, to)
    this.#setView({ spanMs, until: Math.round(Math.min(to, Math.max(earliest, until))) })
  }

  showAll(): void {
    const { from, to } = this.source.extent()
    this.#setView({ spanMs: clampSpan(Math.max(1000, to - from)), until: undefined })
  }

  /** Several moves can come before the page renders again, and each builds on the last. */
  #setView(view: View): void {
    this.onChange(this.view = view)
  }
}
