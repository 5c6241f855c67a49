import type { VariableDescription } from 'pinet-mesh'
import type { TimeRange, Trace } from '../../ui/trace.ts'
import type { View } from '../layout.ts'
import type { Signal } from '../signals.ts'

/** One owner's variable. */
export interface Row {
  readonly key: string
  readonly name: string
  readonly owner: string
  readonly value: unknown
  readonly stale: boolean
  readonly labels: Pick<VariableDescription, 'unit' | 'min' | 'max' | 'description' | 'historyMs'>
  /** Present if the owner may take a write. */
  readonly write?: (value: unknown) => Promise<void>
}

/** Where the scope's values come from: a mesh, or a recording. */
export interface Source {
  /** Its end moves on with the clock. */
  readonly isLive: boolean
  readonly problem?: string
  /** All the time that it has values for. */
  extent(): TimeRange
  /** Sorted by name. A recording gives the values that held at `time`. */
  rows(time: number): Row[]
  rowOf(signal: Signal): Row | undefined
  traceOf(signal: Signal): Trace
  /** Says what is on the screen, so that it can be followed and fetched. */
  show(signals: readonly Signal[], view: View): void
  /** Fetches every value of the range that is on the screen. Resolves with false if some stay thinned. */
  complete(range: TimeRange): Promise<boolean>
}

export function rowKey(name: string, owner: string): string {
  return JSON.stringify([name, owner])
}

/** In the order that people count: `cell.2` before `cell.10`. */
export function sortRows<Item extends Pick<Row, 'name' | 'owner'>>(rows: Iterable<Item>): Item[] {
  const { compare } = new Intl.Collator('en', { numeric: true })
  return [...rows].sort((a, b) => compare(a.name, b.name) || compare(a.owner, b.owner))
}
