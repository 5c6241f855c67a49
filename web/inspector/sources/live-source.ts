import type { Peer, VariableDescription, WatchContext } from 'pinet-mesh'
import { originOf } from '../../../src/base/origin-time.ts'
import { type TimeRange, Trace } from '../../ui/trace.ts'
import { messageOf } from '../../ui/units.ts'
import type { View } from '../layout.ts'
import { isPlottable, numberAt, type Signal } from '../signals.ts'
import { LiveTrace } from './live-trace.ts'
import { OwnerClocks } from './owner-clocks.ts'
import { type Row, rowKey, sortRows, type Source } from './source.ts'
import { VariableFeed } from './variable-feed.ts'

/** The table's pace, which is all that an owner sends of a variable that is not plotted. */
export const TABLE_HZ = 5
/** Samples kept of all the variables that are not plotted, so that a new plot has a past even with no `historyMs`. */
const MOST_SEEN = 1_000_000
const DESCRIBE_AFTER_MS = 50
const DESCRIBE_AGAIN_MS = 3000

type LiveRow = { -readonly [Key in keyof Row]: Row[Key] } & { ownerId: string, readonly seen: LiveTrace }

/** Every variable of a mesh at the table's pace, and the plotted ones at their own. */
export class LiveSource implements Source {
  readonly isLive = true
  /** Why the table, and why a plotted variable, cannot be watched. */
  readonly #problems: { table?: string, plot?: string } = {}
  #peer?: Peer
  readonly #rows = new Map<string, LiveRow>()
  readonly #byName = new Map<string, LiveRow[]>()
  #sorted?: LiveRow[]
  readonly #feeds = new Map<string, VariableFeed>()
  #shown?: Parameters<Source['show']>
  /** By the owner's id. */
  readonly #describing = new Map<string, ReturnType<typeof setTimeout>>()
  readonly #nothing = new Trace()
  readonly #clocks = new OwnerClocks((owner, ms) => this.#shift(owner, ms))

  get problem(): string | undefined {
    return this.#problems.table ?? this.#problems.plot
  }

  /** Returns the function that ends it. */
  start(peer: Peer): () => void {
    this.#peer = peer
    const watch = this.#attempt('table', () => peer.vars.watch('**', this.#onValue, { maxHz: TABLE_HZ }))
    if (this.#shown) this.show(...this.#shown)
    return () => {
      watch?.unsubscribe()
      this.#peer = undefined
      this.#feeds.forEach((feed) => feed.close())
      this.#feeds.clear()
      this.#describing.forEach(clearTimeout)
      this.#describing.clear()
    }
  }

  extent(): TimeRange {
    const to = Date.now()
    const firsts = [...this.#feeds.values()].flatMap(({ traces }) => traces.map(({ first = to }) => first))
    return { from: Math.min(to, ...firsts), to }
  }

  rows(): Row[] {
    return this.#sorted ??= sortRows(this.#rows.values())
  }

  rowOf({ name, owner }: Signal): LiveRow | undefined {
    const rows = this.#byName.get(name) ?? []
    const wanted = owner ?? this.#feeds.get(feedKey({ name }))?.ownerName
    if (wanted !== undefined) return rows.find((row) => row.owner === wanted)
    return rows.find(({ stale }) => !stale) ?? rows[0]
  }

  traceOf(signal: Signal): Trace {
    return this.#feeds.get(feedKey(signal))?.traceOf(signal.path) ?? this.#nothing
  }

  show(signals: readonly Signal[], view: View): void {
    this.#shown = [signals, view]
    const peer = this.#peer
    if (peer === undefined) return
    this.#problems.plot = undefined
    const wanted = new Map(signals.map((signal) => [feedKey(signal), signal]))
    for (const [key, feed] of this.#feeds) {
      if (!wanted.has(key) && this.#feeds.delete(key)) feed.close()
    }
    for (const [key, signal] of wanted) {
      const feed = this.#feeds.get(key) ??
        this.#attempt('plot', () => new VariableFeed(peer, this.#clocks, signal.name, signal.owner))
      if (feed === undefined) continue
      const paths = signals.filter((other) => feedKey(other) === key).map(({ path }) => path)
      feed.show(paths, view, (path) => (path.length === 0 && this.rowOf(signal)?.seen.copy()) || new LiveTrace())
      this.#feeds.set(key, feed)
    }
  }

  async complete(range: TimeRange): Promise<boolean> {
    return (await Promise.all([...this.#feeds.values()].map((feed) => feed.complete(range)))).every(Boolean)
  }

  /** An invite need not cover a variable, and a link can name one that no peer could define. */
  #attempt<Result>(part: 'table' | 'plot', work: () => Result): Result | undefined {
    try {
      return work()
    } catch (thrown) {
      this.#problems[part] = messageOf(thrown)
    }
  }

  readonly #onValue = (value: unknown, context: WatchContext): void => {
    const { name, from, stale } = context
    const row = this.#rows.get(rowKey(name, from.name)) ?? this.#addRow(name, from.name)
    // A restarted owner may have other labels.
    if (row.stale && !stale) this.#describe(from.id, DESCRIBE_AFTER_MS)
    Object.assign(row, { value, stale, ownerId: from.id })
    if (stale) {
      row.seen.beginGap(Date.now())
      for (const owner of [undefined, from.name]) this.#feeds.get(feedKey({ name, owner }))?.noteLoss()
    } else if (isPlottable(value) || row.seen.last !== undefined) {
      const origin = originOf(context)
      const time = this.#clocks.timeOf(from.name, context.time, origin)
      row.seen.receive(time, numberAt(value, []), origin?.skipped === true)
    }
    row.seen.keepLast(Math.ceil(MOST_SEEN / Math.max(100, this.#rows.size)))
  }

  #addRow(name: string, owner: string): LiveRow {
    const key = rowKey(name, owner)
    const row = { key, name, owner, ownerId: '', value: undefined, stale: true, labels: {}, seen: new LiveTrace() }
    this.#rows.set(key, row)
    this.#byName.set(name, [...this.#byName.get(name) ?? [], row])
    this.#sorted = undefined
    return row
  }

  /** One request for all the variables that an owner shows at about the same time. */
  #describe(ownerId: string, afterMs: number): void {
    clearTimeout(this.#describing.get(ownerId))
    this.#describing.set(ownerId, setTimeout(() => {
      this.#describing.delete(ownerId)
      const peer = this.#peer
      if (!peer?.peers().some(({ id }) => id === ownerId)) return
      peer.vars.describe('**', { from: ownerId, timeoutMs: 60_000 }).then(
        (descriptions) => this.#label(peer, ownerId, descriptions),
        () => this.#describe(ownerId, DESCRIBE_AGAIN_MS)
      )
    }, afterMs))
  }

  /** An owner too old to describe a variable may still take a write, so that is left for it to say. */
  #label(peer: Peer, ownerId: string, descriptions: VariableDescription[]): void {
    const byName = new Map(descriptions.map((description) => [description.name, description]))
    for (const row of this.#rows.values()) {
      if (row.ownerId !== ownerId || row.stale) continue
      const description = byName.get(row.name)
      row.labels = description ?? {}
      const write = (value: unknown): Promise<void> => peer.vars.set(row.name, value, { to: ownerId })
      row.write = description?.writable === false ? undefined : write
    }
  }

  #shift(owner: string, ms: number): void {
    for (const feed of this.#feeds.values()) if (feed.ownerName === owner) feed.shift(ms)
    for (const row of this.#rows.values()) if (row.owner === owner) row.seen.shift(ms)
  }
}

function feedKey({ name, owner }: Pick<Signal, 'name' | 'owner'>): string {
  return rowKey(name, owner ?? '')
}
