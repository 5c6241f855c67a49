import { type HistoryOptions, type Peer, type PeerInfo, PinetError, type RequestOptions } from 'pinet-mesh'
import { originOf } from '../../../src/base/origin-time.ts'
import { RANGE, type Range } from '../../../src/history/range.ts'
import { type TimeRange, Trace } from '../../ui/trace.ts'
import { format } from '../format.ts'
import { rangeOf, type View } from '../layout.ts'
import { numberAt } from '../signals.ts'
import type { LiveTrace } from './live-trace.ts'
import type { OwnerClocks } from './owner-clocks.ts'

/** A first look at all that the owner keeps, small enough for a radio. */
const OVERVIEW_POINTS = 200
/** About two for each column of a plot. */
const VIEW_POINTS = 2000
/** History comes as whole values, so a view gets fewer of them if they are large. */
const VIEW_BYTES = 1_000_000
/** Half an hour at 100 Hz, in 3 MB. */
const MOST_KEPT = 180_000
const EXPORTED_POINTS = 2 * MOST_KEPT
/** The view has to rest this long before its detail is fetched. */
const SETTLE_MS = 200
const FIRST_RETRY_MS = 2000
const LAST_RETRY_MS = 60_000
const EXPORT_MS = 20_000

interface Sample {
  readonly from: PeerInfo
  readonly boot: number
  readonly stale: boolean
  readonly skipped: boolean
  readonly time: number
  readonly value: unknown
}

interface Field {
  readonly path: readonly string[]
  readonly trace: LiveTrace
}

/** One plotted variable: its live values at full rate, joined with its owner's history of the range in view. */
export class VariableFeed {
  readonly #fields = new Map<string, Field>()
  readonly #unsubscribe: () => void
  /** The latest of each owner, for a field that is added later and for when the followed owner is lost. */
  readonly #latest = new Map<string, Sample>()
  #owner?: PeerInfo
  #isStale = true
  #view?: View
  #hasOverview = false
  /** A range that was fetched with no thinning. */
  #whole?: TimeRange
  /** Live values before this time came with the history already. */
  #fetchedUntil = -Infinity
  #loading = new AbortController()
  #timer?: ReturnType<typeof setTimeout>

  constructor(
    private readonly peer: Peer,
    private readonly clocks: OwnerClocks,
    private readonly name: string,
    from: string | undefined
  ) {
    this.#unsubscribe = peer.vars.watch(name, (value: unknown, context) => {
      const origin = originOf(context)
      const time = context.stale ? NaN : clocks.timeOf(context.from.name, context.time, origin)
      const { boot = 0, skipped = false } = origin ?? {}
      this.#onValue({ from: context.from, boot, stale: context.stale, skipped, time, value })
    }, { from }).unsubscribe
  }

  get ownerName(): string | undefined {
    return this.#owner?.name
  }

  get traces(): Trace[] {
    return [...this.#fields.values()].map(({ trace }) => trace)
  }

  traceOf(path: readonly string[]): Trace | undefined {
    return this.#fields.get(JSON.stringify(path))?.trace
  }

  /** `seen` gives what the page already knows of a field that is new here. */
  show(paths: ReadonlyArray<readonly string[]>, view: View, seen: (path: readonly string[]) => LiveTrace): void {
    const wanted = new Map(paths.map((path) => [JSON.stringify(path), path]))
    for (const key of this.#fields.keys()) if (!wanted.has(key)) this.#fields.delete(key)
    for (const [key, path] of wanted) {
      if (this.#fields.has(key)) continue
      const trace = seen(path)
      const latest = this.#latest.get(this.#owner?.name ?? '')
      if (latest?.stale === false && trace.last === undefined) trace.add(latest.time, numberAt(latest.value, path))
      this.#fields.set(key, { path, trace })
      this.#forgetFetches()
    }
    this.#view = view
    this.#load(this.#hasOverview ? SETTLE_MS : 0)
  }

  async complete(range: TimeRange): Promise<boolean> {
    if (this.#isStale) return this.#isWhole(range)
    return this.#fetch(range, EXPORTED_POINTS, { timeoutMs: EXPORT_MS }).catch(() => false)
  }

  shift(ms: number): void {
    for (const trace of this.traces) trace.shift(ms)
    this.#fetchedUntil += ms
    this.#whole &&= { from: this.#whole.from + ms, to: this.#whole.to + ms }
  }

  /** For an owner that is lost before this feed's own watch has heard from it. */
  noteLoss(): void {
    if (this.#owner === undefined) for (const trace of this.traces) trace.beginGap(Date.now())
  }

  close(): void {
    this.#unsubscribe()
    this.#loading.abort()
    clearTimeout(this.#timer)
  }

  /** It stays with one owner while that one lives, so that two owners do not make the line jump between them. */
  #onValue(sample: Sample): void {
    const { from, stale, skipped, time, value } = sample
    this.#latest.set(from.name, sample)
    if (this.#isStale ? stale : from.name !== this.#owner?.name) return
    if (stale) return this.#onLost()
    if (this.#isStale) {
      this.#owner = from
      this.#isStale = false
      this.#forgetFetches()
      this.#load(0)
    } else if (time < this.#fetchedUntil) {
      return
    }
    for (const { path, trace } of this.#fields.values()) {
      trace.receive(time, numberAt(value, path), skipped)
      trace.keepLast(MOST_KEPT)
    }
  }

  #onLost(): void {
    this.#isStale = true
    this.#loading.abort()
    for (const trace of this.traces) trace.beginGap(Date.now())
    const other = [...this.#latest.values()].find(({ stale }) => !stale)
    if (other !== undefined) this.#onValue(other)
  }

  #forgetFetches(): void {
    this.#hasOverview = false
    this.#whole = undefined
  }

  #load(afterMs: number): void {
    clearTimeout(this.#timer)
    this.#loading.abort()
    const { signal } = this.#loading = new AbortController()
    const retryMs = Math.min(LAST_RETRY_MS, Math.max(FIRST_RETRY_MS, 2 * afterMs))
    const load = async (view: View): Promise<void> => {
      if (!this.#hasOverview) await this.#fetch({ from: -Infinity, to: Date.now() }, OVERVIEW_POINTS, { signal })
      this.#hasOverview = true
      const { length: bytes } = format(this.#latest.get(this.ownerName ?? '')?.value, VIEW_BYTES / OVERVIEW_POINTS)
      await this.#fetch(rangeOf(view, Date.now()), Math.min(VIEW_POINTS, Math.ceil(VIEW_BYTES / bytes)), { signal })
    }
    this.#timer = setTimeout(() => {
      if (this.#isStale || this.#view === undefined) return
      // The plot has the live values either way, and the history is asked for again.
      load(this.#view).catch(() => signal.aborted || this.#load(retryMs))
    }, afterMs)
  }

  #isWhole({ from, to }: TimeRange): boolean {
    return this.#whole !== undefined && this.#whole.from <= from && to <= this.#whole.to
  }

  /** Resolves with false if the range came thinned. */
  async #fetch({ from, to }: TimeRange, maxPoints: number, options: RequestOptions): Promise<boolean> {
    const now = Date.now()
    if (this.#isWhole({ from, to }) || from >= now) return true
    const name = this.ownerName ?? ''
    const boot = this.#latest.get(name)?.boot ?? 0
    let readings: readonly number[] = []
    const query: HistoryOptions & { [RANGE]: Range } = {
      ...options,
      from: this.#owner?.id,
      lastMs: from === -Infinity ? undefined : Math.ceil(now - from),
      until: now - to > SETTLE_MS ? Math.max(1, to) : undefined,
      maxPoints,
      [RANGE]: { boot, since: -Infinity, until: Infinity, onAnswer: (answered) => readings = answered }
    }
    const answer = await this.peer.vars.history(this.name, query).catch(noneIfNotKept)
    options.signal?.throwIfAborted()
    const points = answer.map(({ time, value }, i) =>
      ({ time: this.clocks.timeOf(name, time, { boot, reading: readings[i] ?? 0 }), value }))
    for (const { path, trace } of this.#fields.values()) {
      trace.merge(Trace.of(points, (value) => numberAt(value, path)), to)
    }
    this.#fetchedUntil = Math.max(this.#fetchedUntil, points.at(-1)?.time ?? -Infinity)
    // Thinning keeps one or two values of each group, so it never leaves fewer than half of those allowed.
    const isWhole = points.length < maxPoints / 2
    if (isWhole) this.#whole = { from, to }
    return isWhole
  }
}

/** A variable with no `historyMs` has only what the page has seen, and so does one that an older peer owns. */
function noneIfNotKept(thrown: unknown): never[] {
  if (thrown instanceof PinetError && thrown.code === 'NOT_FOUND') return []
  throw thrown
}
