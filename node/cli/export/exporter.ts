import type { RecordedLabels } from '../../../src/recording/index.ts'
import type { Plain } from './plain-value.ts'

/** The values of one topic or variable. */
export interface Series {
  /** Unique in one export. */
  readonly id: number
  readonly kind: 'topic' | 'variable'
  readonly name: string
  labels?: RecordedLabels
}

/** One value, as its exporter encoded it. */
export interface Sample {
  readonly t: number
  readonly series: number
  readonly text: string
}

/** A file format. Columns and schemas must come first in a file, so it sees every value before it writes any. */
export interface Exporter {
  /** Notes the shape of a value, and returns what `write` needs of it, as one line. */
  encode(series: Series, value: Plain): string
  /** `batches` are in time order. `startedMs` is the wall clock at `t` = 0. */
  write(
    batches: AsyncIterable<readonly Sample[]>,
    startedMs: number,
    append: (data: Uint8Array | string) => Promise<void>
  ): Promise<void>
}
