import type { Signal } from '../signals.ts'
import type { Source } from '../sources/source.ts'

/** A plot has room for an axis at each side. */
export const MOST_AXES = 2

/** Signals with one unit share an axis, and so do those with none. */
export function unitOf(source: Source, signal: Signal): string {
  return source.rowOf(signal)?.labels.unit ?? ''
}

/** In the order of the plot's axes. */
export function unitsOf(source: Source, signals: readonly Signal[]): string[] {
  return [...new Set(signals.map((signal) => unitOf(source, signal)))]
}
