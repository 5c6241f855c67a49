import type { TimeRange } from '../ui/trace.ts'
import { readSignal, type Signal, writeSignal } from './signals.ts'

export type Plots = ReadonlyArray<readonly Signal[]>

/** The stretch of time that all plots show. */
export interface View {
  readonly spanMs: number
  /** The time at the right edge. Without it the plots follow the newest values. */
  readonly until?: number
}

/** What the scope shows. It is kept in the URL's fragment, after the connection. */
export interface Layout extends View {
  readonly plots: Plots
  /** The axes reach from each variable's `min` to its `max`, and not just over the values in view. */
  readonly fullScale: boolean
}

export const SHORTEST_SPAN_MS = 20
export const LONGEST_SPAN_MS = 7 * 86_400_000
export const EMPTY_LAYOUT: Layout = { plots: [], spanMs: 60_000, fullScale: false }

const LATEST_TIME = 8e15

/** Leaves out what it cannot read, since people cut and edit links. Undefined if the fragment has no layout. */
export function readLayout(fragment: string): Layout | undefined {
  const fields = new URLSearchParams(fragment.replace(/^#/, ''))
  if (!fields.has('plot') && !fields.has('span')) return undefined
  // Not from `fields`, which would undo the escapes that tell a comma in a name from one between two names.
  const plots = [...fragment.matchAll(/[#&]plot=([^&]*)/g)]
    .map(([, list = '']) => [...new Set(list.split(','))].flatMap((text) => readSignal(text) ?? []))
  const spanMs = Math.round(Number(fields.get('span')) * 1000)
  const until = Date.parse(fields.get('until') ?? '')
  return {
    plots,
    spanMs: spanMs > 0 ? clampSpan(spanMs) : EMPTY_LAYOUT.spanMs,
    until: Math.abs(until) < LATEST_TIME ? until : undefined,
    fullScale: fields.get('scale') === 'full'
  }
}

/** The fragment with this layout in place of the one that it had. */
export function withLayout(fragment: string, { plots, spanMs, until, fullScale }: Layout): string {
  const fields = [
    ...fragment.replace(/^#/, '').split('&').filter((field) => !/^(plot|span|until|scale)=/.test(field)),
    ...plots.map((signals) => `plot=${signals.map(writeSignal).join(',')}`),
    spanMs !== EMPTY_LAYOUT.spanMs && `span=${Math.round(spanMs) / 1000}`,
    until !== undefined && `until=${new Date(until).toJSON()}`,
    fullScale && 'scale=full'
  ]
  return `#${fields.filter(Boolean).join('&')}`
}

export function rangeOf({ spanMs, until }: View, newest: number): TimeRange {
  const to = until ?? newest
  return { from: to - spanMs, to }
}

export function clampSpan(ms: number): number {
  return Math.min(LONGEST_SPAN_MS, Math.max(SHORTEST_SPAN_MS, ms))
}

/** Takes a signal off every plot. A plot that this leaves empty goes too. */
export function without(plots: Plots, isIt: (signal: Signal) => boolean): Plots {
  return plots.flatMap((signals) => {
    const rest = signals.filter((signal) => !isIt(signal))
    return rest.length === 0 && signals.length > 0 ? [] : [rest]
  })
}

/** Puts a signal on one plot, or on a new one at the end, and takes it off any other. */
export function withSignal(plots: Plots, signal: Signal, place: number): Plots {
  const added = { ...signal }
  const grown = place < plots.length
    ? plots.map((signals, i) => i === place ? [...signals, added] : signals)
    : [...plots, [added]]
  return without(grown, (other) => other !== added && writeSignal(other) === writeSignal(added))
}
