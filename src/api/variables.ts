import type { Schema } from '../base/schema.ts'
import type {
  Fitting,
  NameIn,
  PatternIn,
  PeerFilter,
  PeerInfo,
  RequestOptions,
  Subscription,
  ValueIn
} from './common.ts'
import type { HistorySettings, VariableHistory } from './history.ts'
import type { CallContext } from './rpc.ts'

export interface VariableOptions<Value> extends HistorySettings {
  /** Other peers may set it. */
  writable?: boolean
  /** Checks what other peers write. */
  schema?: Schema<Value>
  /** Runs before another peer's write takes effect. Throw to refuse the write. */
  onSet?: (value: Value, context: CallContext) => unknown
  /** Keeps the value in `dataDir`. A stored value beats the initial one. */
  persist?: boolean
}

export interface Variable<Value> extends Disposable {
  readonly value: Value
  /** Takes effect at once. The promise matters only with `persist`: it resolves when the value is on disk. */
  set(value: Value): Promise<void>
  /** Undoes `define`. Watchers see the variable as stale, and the name can be defined again. */
  remove(): void
}

export interface WatchContext {
  readonly name: string
  readonly from: PeerInfo
  /** The owner is lost or has removed it, and this is the last value that came. */
  readonly stale: boolean
  /** When the owner set it, on this peer's `Date.now()` scale. */
  readonly time: number
}

/** What `for await` gets from a watch. */
export interface WatchEvent<Value> extends WatchContext {
  readonly value: Value
}

export interface WatchOptions extends PeerFilter {
  /** At most this many values a second of each variable, sent and shown. The newest value always comes. */
  maxHz?: number
}

export interface Variables<Table> extends VariableHistory<Table> {
  /** Makes a variable that this peer owns. */
  define: string extends keyof Table
    ? <Value>(name: string, initial: Value, options?: VariableOptions<NoInfer<Value>>) => Variable<Value>
    : <Name extends NameIn<Table>>(
        name: Name,
        initial: Table[Name],
        options?: VariableOptions<Table[Name]>
      ) => Variable<Table[Name]>
  /** Asks the owner. `from` chooses among several. */
  get<Name extends NameIn<Table>>(name: Name, options?: RequestOptions & { from?: string }): Promise<Table[Name]>
  /** Resolves when the owner has taken the value, and has stored it if it persists. */
  set<Name extends NameIn<Table>>(
    name: Name, value: Table[Name], options?: RequestOptions & { to?: string }
  ): Promise<void>
  /** The current values of the variables that fit, by name. The default pattern is `**`. */
  snapshot(pattern?: PatternIn<Table>, options?: RequestOptions & PeerFilter): Promise<Partial<Table>>
  /** The current value first, then changes. A watcher that falls behind gets only the newest. */
  watch<Pattern extends PatternIn<Table>>(
    pattern: Pattern & Fitting<Table, Pattern>,
    callback?: (value: ValueIn<Table, Pattern>, context: WatchContext) => unknown,
    options?: WatchOptions
  ): Subscription<WatchEvent<ValueIn<Table, Pattern>>>
}
