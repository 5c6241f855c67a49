import { now } from '../base/time.ts'
import type { Stamp } from './entry.ts'
import { type Relation, Timelines } from './timelines.ts'

/** A peer changes timeline only after this many readings of the other, and goes by the one that came fastest. */
export const READINGS = 3

export interface WriteClockInit {
  readonly boot: number
  /** What this peer's data folder says of its earlier runs. */
  readonly lastReading?: Stamp
  readonly relations?: readonly Relation[]
  counter(): number
  /** It has learnt a relation. */
  onLearn(): void
}

/**
 * Stamps writes, and orders them by their stamps. Members that exchange messages come to share one timeline, on which
 * each moves its clock up to any reading that it hears. It is monotonic time throughout: no wall clock is read.
 */
export class WriteClock {
  readonly timelines = new Timelines()
  /** None until this peer writes or hears another, so that most runs add no timeline of their own. */
  timeline?: number
  readonly #init: WriteClockInit
  readonly #startedAt = micros()
  #offset = -this.#startedAt
  #latest = 0
  #foreignReadings = 0

  constructor(init: WriteClockInit) {
    this.#init = init
    this.timelines.add(init.relations ?? [], undefined)
  }

  /** Later than every stamp that this peer has made or heard. */
  stamp(): Stamp {
    const timeline = this.timeline ?? this.#begin(1 + this.#init.boot % 2 ** 32)
    return { timeline, time: this.#latest = Math.max(this.#latest + 1, micros() + this.#offset) }
  }

  /** Another member's clock showed this before now. With no reading, that member has no timeline yet. */
  hear(reading: Stamp | undefined, relations: readonly Relation[]): void {
    this.#learn(relations)
    if (reading === undefined) return void this.stamp()
    if (this.timeline !== undefined && this.timeline !== reading.timeline) return this.#hearForeign(reading)
    this.#advance(reading.time)
    if (this.timeline === undefined) this.#begin(reading.timeline)
  }

  isLater(a: Stamp, b: Stamp): boolean | undefined {
    return this.timelines.isLater(a, b, this.timeline)
  }

  #begin(timeline: number): number {
    const { lastReading } = this.#init
    this.timeline = timeline
    if (lastReading?.timeline === timeline) this.#advance(lastReading.time)
    else if (lastReading !== undefined) this.#relate(lastReading, { timeline, time: this.#startedAt + this.#offset })
    return timeline
  }

  /** Of two timelines that meet, the one with the lower id goes on. */
  #hearForeign(theirs: Stamp): void {
    const mine = this.stamp()
    this.#relate(theirs, mine)
    if (theirs.timeline > mine.timeline || ++this.#foreignReadings < READINGS) return
    const time = Math.max(theirs.time, this.timelines.earliest(mine, theirs.timeline) ?? 0)
    this.#foreignReadings = 0
    this.timeline = theirs.timeline
    this.#offset = time - micros()
    this.#latest = time
    this.#relate(mine, { timeline: theirs.timeline, time })
  }

  #advance(time: number): void {
    this.#offset = Math.max(this.#offset, time - micros())
    this.#latest = Math.max(this.#latest, time)
  }

  #relate(earlier: Stamp, later: Stamp): void {
    const gap = earlier.time - later.time
    this.#learn([{ from: earlier.timeline, to: later.timeline, gap, counter: this.#init.counter() }])
  }

  #learn(relations: readonly Relation[]): void {
    if (this.timelines.add(relations, this.timeline)) this.#init.onLearn()
  }
}

function micros(): number {
  return Math.floor(now() * 1000)
}
