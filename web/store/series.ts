import type { HistoryPoint } from '../../src/api/history.ts'
import type { Peer } from '../../src/api/peer.ts'
import { checkKeys } from '../../src/base/arguments.ts'
import { checkName } from '../../src/base/names.ts'
import { follow, type FollowEvent } from '../../src/history/follow.ts'
import type { Show } from './live.ts'
import { allOf } from './store.ts'

export interface UseHistoryOptions {
  /** The span to hold, back from the newest point. Default: all that the owner keeps, and all that follows. */
  lastMs?: number
  /** Thins the past at the owner, and keeps the peaks of numbers. Live values are not thinned. */
  maxPoints?: number
  /** The name or id of its owner, where several peers define it. */
  from?: string
}

type Point = HistoryPoint<unknown> & { readonly gap?: true }

interface SeriesState {
  readonly points: readonly Point[]
  readonly loading: boolean
  readonly stale: boolean
  readonly error: undefined
}

/** A page may stay open for days. */
const MOST_POINTS = 200_000

/** The points of one owner. */
class Series {
  isStale = true
  isLoading = true
  #points: Point[] = []
  /** Points before this index have aged out. They are removed in bulk. */
  #first = 0
  #afterGap = false
  readonly #lastMs: number

  constructor(lastMs: number) {
    this.#lastMs = lastMs
  }

  take(event: FollowEvent): void {
    if (event.type === 'gap') return void (this.#afterGap = true)
    this.isStale = event.type === 'stale'
    if (event.type === 'stale') return
    this.isLoading = false
    for (const point of event.type === 'past' ? event.points : [event]) this.#add(point)
  }

  readonly read = (): SeriesState =>
    ({ points: this.#points.slice(this.#first), loading: this.isLoading, stale: this.isStale, error: undefined })

  #add({ time, value }: HistoryPoint<unknown>): void {
    const points = this.#points
    // With no earlier point left in the span, there is no line to break.
    const isBreak = this.#afterGap && (points.at(-1)?.time ?? NaN) >= time - this.#lastMs
    points.push(isBreak ? { time, value, gap: true } : { time, value })
    this.#afterGap = false
    // Trimmed here and not in `read`, because a hidden tab has no frames.
    if (points.length - this.#first > MOST_POINTS) this.#first++
    while ((points[this.#first]?.time ?? time) < time - this.#lastMs) this.#first++
    if (this.#first <= points.length / 2) return
    this.#points = points.slice(this.#first)
    this.#first = 0
  }
}

/** Shows the points of one owner for as long as it lives, and then those of another. Throws on a bad argument. */
export function followSeries(
  peer: Peer,
  name: string,
  options: UseHistoryOptions,
  show: Show<SeriesState>
): () => void {
  checkKeys('option', options, ['lastMs', 'maxPoints', 'from'])
  const owners = new Map<string, Series>()
  let shown: Series | undefined
  const refresh = (): void => {
    if (shown?.isStale !== false) shown = [...owners.values()].find(({ isStale }) => !isStale) ?? shown
    if (shown !== undefined) show(shown.read)
  }
  const seriesOf = (owner: string): Series => {
    const known = owners.get(owner)
    if (known !== undefined) return known
    // An owner with no name of its own has a new one after a restart, and carries on the lost one's points.
    const [lost, inherited] = [...owners].find(([, series]) => series === shown && series.isStale) ?? []
    if (lost !== undefined) owners.delete(lost)
    const series = inherited ?? new Series(options.lastMs || Infinity)
    owners.set(owner, series)
    return series
  }
  const markStale = (all: Iterable<Series | undefined>): void => {
    for (const series of all) if (series !== undefined) series.isStale = true
    refresh()
  }
  const follower = follow(peer, checkName('variable name', name, Infinity), (event) => {
    if (event.type === 'stale') owners.get(event.from.name)?.take(event)
    else seriesOf(event.from.name).take(event)
    refresh()
  }, options)
  return allOf(
    () => follower.stop(),
    // The follower keeps its events in order, so its word of a loss can wait behind a query that the loss cut off.
    peer.on('leave', (lost) => {
      if (!peer.peers().some((live) => live.name === lost.name)) markStale([owners.get(lost.name)])
    }),
    peer.on('stopping', () => markStale(owners.values()))
  )
}
