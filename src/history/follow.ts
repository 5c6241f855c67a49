import type { HistoryOptions } from '../api/history.ts'
import type { Peer } from '../api/peer.ts'
import type { WatchContext } from '../api/variables.ts'
import { checkCount, checkFlag, checkPositive } from '../base/arguments.ts'
import { Queue } from '../base/queue.ts'
import { now } from '../base/time.ts'
import type { FollowEvent, FollowOptions } from './follow-events.ts'
import { type Answer, type Hole, startOf } from './hole.ts'
import { RANGE, type Range } from './range.ts'
import { type NoAnswer, Track } from './track.ts'

export type { FollowEvent, FollowOptions } from './follow-events.ts'

/** Queries in flight. More would only queue on a slow link, ahead of other large replies. */
const MOST_FETCHES = 4
/** The ends of a thinned outage, and a peak each way. */
const FEWEST_POINTS = 4
/** After these the query is made again, as soon as the owner is there. */
const PASSING = ['PEER_LOST', 'UNREACHABLE', 'TIMEOUT']

export interface Follower {
  readonly ready: Promise<void>
  /** Resolves when no query for history is running. */
  idle(): Promise<void>
  /** First hands over what it held back, and a gap for each outage that is open or unfilled. */
  stop(): void
}

/** Gives the past and the live values of the variables that fit, with no repeat, and with a gap for every hole. */
export function follow(
  peer: { readonly vars: Pick<Peer['vars'], 'watch' | 'history'> },
  pattern: string,
  listener: (event: FollowEvent) => void,
  options: FollowOptions = {}
): Follower {
  return new PatternFollower(peer.vars, pattern, listener, options)
}

class PatternFollower implements Follower {
  readonly #vars: Pick<Peer['vars'], 'history'>
  readonly #listener: (event: FollowEvent) => void
  readonly #watch: ReturnType<Peer['vars']['watch']>
  readonly #lastMs: number
  readonly #maxPoints: number
  readonly #ordered: boolean
  readonly #wantsAll: boolean
  readonly #startedAt = now()
  readonly #stopping = new AbortController()
  /** By the variable's name, and then by the owner's. */
  readonly #tracks = new Map<string, Map<string, Track>>()
  readonly #waiting = new Queue<() => Promise<void>>()
  readonly #workers = new Set<Promise<void>>()

  constructor(
    vars: Pick<Peer['vars'], 'watch' | 'history'>,
    pattern: string,
    listener: (event: FollowEvent) => void,
    { lastMs, maxPoints, ordered, ...watchOptions }: FollowOptions
  ) {
    this.#vars = vars
    this.#listener = listener
    this.#lastMs = lastMs === 0 ? 0 : checkPositive('lastMs', lastMs) ?? Infinity
    this.#maxPoints = checkCount('maxPoints', maxPoints, 1) ?? Infinity
    this.#ordered = checkFlag('ordered', ordered) ?? true
    this.#wantsAll = lastMs === 0 && watchOptions.maxHz === undefined
    this.#watch = vars.watch(pattern, (value, context) => this.#onValue(value, context), watchOptions)
  }

  get ready(): Promise<void> {
    return this.#watch.ready
  }

  readonly idle = async (): Promise<void> => {
    while (this.#workers.size > 0) await Promise.all(this.#workers)
  }

  readonly stop = (): void => {
    if (this.#stopping.signal.aborted) return
    this.#watch.unsubscribe()
    this.#stopping.abort()
    this.#waiting.clear()
    for (const owners of this.#tracks.values()) {
      const isReplaced = [...owners.values()].some(({ isStale }) => !isStale)
      for (const track of owners.values()) track.close(isReplaced)
    }
  }

  #onValue(value: unknown, context: WatchContext): void {
    const { name, from, stale } = context
    let owners = this.#tracks.get(name)
    if (owners === undefined) this.#tracks.set(name, owners = new Map<string, Track>())
    let track = owners.get(from.name)
    if (stale) {
      for (const other of owners.values()) other.mayRepeat = true
      return track?.onStale(from)
    }
    if (track === undefined) {
      const others = [...owners.values()]
      track = new Track({
        ordered: this.#ordered,
        wantsAll: this.#wantsAll,
        emit: (owner, change) => this.#listener({ ...change, name, from: owner }),
        fetch: (hole, done) => this.#enqueue(async () => done(track?.isStale ? 'away' : await this.#fetch(name, hole)))
      }, others.every(({ isStale }) => isStale) ? others.at(-1)?.last : undefined)
      owners.set(from.name, track)
    }
    track.onValue(value, context)
  }

  #enqueue(job: () => Promise<void>): void {
    this.#waiting.push(job)
    if (this.#workers.size >= MOST_FETCHES) return
    const worker: Promise<void> = Promise.resolve().then(async () => {
      try {
        for (let next; (next = this.#waiting.shift()) !== undefined;) await next()
      } finally {
        this.#workers.delete(worker)
      }
    })
    this.#workers.add(worker)
  }

  async #fetch(name: string, hole: Hole): Promise<Answer | NoAnswer> {
    const { origin, from } = hole.after
    if (origin === undefined) return 'no history'
    const since = startOf(hole) ?? -Infinity
    let details = { readings: [] as number[], completeAfter: Infinity }
    const options: HistoryOptions & { [RANGE]: Range } = {
      from: from.name,
      signal: this.#stopping.signal,
      lastMs: this.#lastMs > 0 ? this.#lastMs : since === -Infinity ? Math.max(1, now() - this.#startedAt) : Infinity,
      maxPoints: this.#pointsFor(origin.reading - since),
      [RANGE]: {
        boot: origin.boot,
        since,
        until: origin.reading,
        onAnswer: (readings, completeAfter) => (details = { readings, completeAfter })
      }
    }
    try {
      const points = await this.#vars.history(name, options)
      const askedFrom = this.#lastMs > 0 ? origin.reading - this.#lastMs : -Infinity
      return { points, readings: details.readings, completeAfter: Math.max(details.completeAfter, askedFrom) }
    } catch (thrown) {
      const { code = '' } = thrown as { code?: string }
      return PASSING.includes(code) ? 'away' : code === 'NOT_FOUND' ? 'no history' : 'failed'
    }
  }

  #pointsFor(spanMs: number): number {
    if (!(spanMs < this.#lastMs) || this.#lastMs === Infinity || this.#maxPoints === Infinity) return this.#maxPoints
    return Math.max(FEWEST_POINTS, Math.ceil(this.#maxPoints * spanMs / this.#lastMs))
  }
}
