import type { NameIn, PatternIn, PeerFilter, PeerInfo, RequestOptions } from './common.ts'

/** Labels for displays. They check nothing: `schema` does that. */
export interface Labels {
  unit?: string
  min?: number
  max?: number
  description?: string
}

export interface HistorySettings extends Labels {
  /** The owner keeps every value of this span, within `limits.historyBytes`. */
  historyMs?: number
  /** Values from before `define`, oldest first, such as those of a log that outlived a restart. Needs `historyMs`. */
  past?: ReadonlyArray<HistoryPoint<unknown>>
}

export interface HistoryOptions extends RequestOptions {
  /** How far back. Default: all that is kept. */
  lastMs?: number
  /** Leaves out what was set after this time, on this peer's `Date.now()` scale. */
  until?: number
  /** Thins the values at the owner. Of numbers it keeps the peaks. */
  maxPoints?: number
  /** The owner, where there are several. */
  from?: string
}

export interface HistoryPoint<Value> {
  /** When it was set, on this peer's `Date.now()` scale. */
  readonly time: number
  readonly value: Value
}

export interface VariableDescription extends Readonly<Labels> {
  readonly name: string
  readonly from: PeerInfo
  /** Whether other peers may set it; for a guest, whether that guest may. Unknown if the owner is too old to say. */
  readonly writable: boolean | undefined
  readonly historyMs?: number
}

export interface VariableHistory<Table> {
  /** Past values, oldest first. Rejects with `NOT_FOUND` if the owner keeps none. */
  history<Name extends NameIn<Table>>(name: Name, options?: HistoryOptions): Promise<Array<HistoryPoint<Table[Name]>>>
  /** The labels of the variables that fit. The default pattern is `**`. */
  describe(pattern?: PatternIn<Table>, options?: RequestOptions & PeerFilter): Promise<VariableDescription[]>
}
