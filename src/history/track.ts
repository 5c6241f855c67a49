import type { PeerInfo } from '../api/common.ts'
import type { WatchContext } from '../api/variables.ts'
import { originOf, type OriginTime } from '../base/origin-time.ts'
import { Queue } from '../base/queue.ts'
import type { Change } from './follow-events.ts'
import { type Answer, changesFor, type Hole, isSame, type Moment, notBefore } from './hole.ts'
import { Skips } from './skips.ts'

/** Why the owner gave no answer. `away`: it may give one when it is back. */
export type NoAnswer = 'away' | 'no history' | 'failed'

export interface TrackNeeds {
  readonly ordered: boolean
  /** A stretch in which a slow link carried only some values counts as a gap. */
  readonly wantsAll: boolean
  fetch(hole: Hole, done: (outcome: Answer | NoAnswer) => void): void
  emit(from: PeerInfo, change: Change): void
}

/** A place in the order of events. That of a hole has no changes until the hole is settled. */
interface Slot {
  readonly from: PeerInfo
  changes?: Change[]
}

/** One variable of one owner: finds the holes between its live values, has them filled, and keeps the order. */
export class Track {
  /** The newest live values. */
  last?: Moment
  isStale = false
  /** The next value may be the last one again, as a watch repeats it when an owner is lost or returns. */
  mayRepeat = false
  readonly #needs: TrackNeeds
  readonly #slots = new Queue<Slot>()
  readonly #open = new Map<Hole, Slot>()
  readonly #awaitingOwner: Hole[] = []
  readonly #predecessor?: Moment
  readonly #skips = new Skips()
  #thinned?: { start: number, end: number }
  #hasHistory = true

  /** `predecessor` is the last value of a lost owner of this variable, which may have restarted under a new name. */
  constructor(needs: TrackNeeds, predecessor: Moment | undefined) {
    this.#needs = needs
    this.#predecessor = predecessor
  }

  onValue(value: unknown, context: WatchContext): void {
    const { last, isStale, mayRepeat } = this
    const { from } = context
    const origin = originOf(context)
    this.isStale = this.mayRepeat = false
    for (const hole of this.#awaitingOwner.splice(0)) this.#fetch(hole)

    const isSameMoment = origin !== undefined && origin.boot === last?.origin?.boot &&
      origin.reading === last.origin.reading
    if (last !== undefined && mayRepeat && (isSameMoment || (origin === undefined && !isStale)) &&
      isSame(value, last.last)) return this.#resume(from, isStale)
    const time = notBefore(last?.time ?? -Infinity, context.time)
    const isOutage = isStale || origin?.boot !== last?.origin?.boot
    const isSkip = last !== undefined && !isOutage && this.#onStep(last, time, origin)
    if (isSameMoment && !isOutage && !isSkip) {
      last.last = value
      last.count++
    } else {
      const after = this.last = { from, origin, time, first: value, last: value, count: 1, earlier: 0 }
      if (last === undefined) this.#add({ before: this.#predecessor, after, cause: 'start' })
      else if (isOutage || isSkip) this.#add({ before: last, after, cause: isSkip ? 'skip' : 'outage' })
    }
    this.#push(from, { type: 'live', time, value })
  }

  onStale(from: PeerInfo): void {
    this.isStale = true
    this.#markThinned(from)
    this.#push(from, { type: 'stale', time: Date.now() })
  }

  /** Gives up on the open holes, and hands over what waited for them. */
  close(isReplaced: boolean): void {
    for (const hole of [...this.#open.keys()]) this.#settle(hole, changesFor(hole, undefined))
    if (this.last !== undefined) this.#markThinned(this.last.from)
    if (this.last === undefined || !this.isStale || isReplaced) return
    this.#push(this.last.from, { type: 'gap', start: this.last.time, end: Math.max(this.last.time, Date.now()) })
  }

  /** The owner is back, and nothing was set meanwhile. An empty past says so. */
  #resume(from: PeerInfo, wasStale: boolean): void {
    if (wasStale) this.#push(from, { type: 'past', points: [] })
  }

  /** Says whether to fetch the values that were skipped before this one, and notes those that are not fetched. */
  #onStep(last: Moment, time: number, origin: OriginTime | undefined): boolean {
    const skipped = origin?.skipped === true
    const stepMs = (origin?.reading ?? 0) - (last.origin?.reading ?? 0)
    const fetches = this.#skips.onValue(stepMs, skipped) && this.#hasHistory
    const start = this.#thinned?.start ?? last.time
    if (skipped && !fetches && this.#needs.wantsAll) this.#thinned = { start, end: time }
    if (this.#skips.keepsUp) this.#markThinned(last.from)
    return fetches
  }

  #markThinned(from: PeerInfo): void {
    const stretch = this.#thinned
    this.#thinned = undefined
    if (stretch !== undefined) this.#push(from, { type: 'gap', ...stretch })
  }

  #add(hole: Hole): void {
    const slot = { from: hole.after.from }
    this.#open.set(hole, slot)
    hole.after.earlier = undefined
    if (this.#needs.ordered) this.#slots.push(slot)
    if (hole.cause !== 'skip') this.#hasHistory = true
    this.#fetch(hole)
  }

  #fetch(hole: Hole): void {
    this.#needs.fetch(hole, (outcome) => {
      if (!this.#open.has(hole)) return
      if (outcome === 'away') return this.isStale ? void this.#awaitingOwner.push(hole) : this.#fetch(hole)
      if (outcome === 'no history' && hole.after.origin?.boot === this.last?.origin?.boot) this.#hasHistory = false
      this.#settle(hole, changesFor(hole, typeof outcome === 'object' ? outcome : undefined))
    })
  }

  #settle(hole: Hole, changes: Change[]): void {
    const slot = this.#open.get(hole)
    if (slot === undefined) return
    this.#open.delete(hole)
    slot.changes = changes
    if (!this.#needs.ordered) this.#slots.push(slot)
    this.#flush()
  }

  #push(from: PeerInfo, change: Change): void {
    this.#slots.push({ from, changes: [change] })
    this.#flush()
  }

  #flush(): void {
    for (let slot = this.#slots.at(0); slot?.changes !== undefined; slot = this.#slots.at(0)) {
      this.#slots.shift()
      for (const change of slot.changes) this.#needs.emit(slot.from, change)
    }
  }
}
