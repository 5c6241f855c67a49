import { PinetError } from '../../../src/base/errors.ts'
import { matches } from '../../../src/base/names.ts'
import { follow, type Follower, type FollowEvent } from '../../../src/history/follow.ts'
import type { Happening, RecordedEvent } from '../../../src/recording/index.ts'
import type { Peer } from '../../index.ts'
import type { RecordingClock } from './clock.ts'
import type { Selection } from './selection.ts'

/** Turns what a peer hears into events at their origin's time, and fills outages from the owners' history. */
export class Capture {
  /** Resolves when every peer in reach knows what is wanted. */
  readonly ready: Promise<unknown>
  readonly #peer: Peer
  readonly #selection: Selection
  readonly #clock: RecordingClock
  readonly #add: (event: RecordedEvent) => void
  readonly #followers = new Map<string, Follower>()
  /** The last `t` of each publisher and of each owner's variable. A better guess at a clock must not reorder them. */
  readonly #latest = new Map<string, number>()
  readonly #stale = new Set<string>()
  readonly #unlabelled = new Set<string>()
  #labelling?: Promise<void>

  constructor(peer: Peer, selection: Selection, clock: RecordingClock, add: (event: RecordedEvent) => void) {
    this.#peer = peer
    this.#selection = selection
    this.#clock = clock
    this.#add = add
    const starts = [
      ...selection.topics.map((pattern) => () => this.#subscribe(pattern)),
      ...selection.variables.map((pattern) => () => this.#follow(pattern))
    ]
    let denials = 0
    this.ready = Promise.all(starts.map((start) => {
      try {
        return start()
      } catch (thrown) {
        // For a guest, "everything" is what its invite grants.
        const isDenied = thrown instanceof PinetError && thrown.code === 'DENIED'
        if (!selection.isAll || !isDenied || ++denials === starts.length) throw thrown
      }
    }))
  }

  /** Asks for the labels of the variables that are new since the last call. A failure leaves them for the next. */
  fetchLabels(): void {
    if (this.#unlabelled.size === 0) return
    this.#labelling ??= this.#describe().catch(() => {}).finally(() => (this.#labelling = undefined))
  }

  /** Resolves when no history and no labels are on their way. */
  async idle(): Promise<void> {
    await Promise.all([...this.#followers.values()].map((follower) => follower.idle()))
    this.fetchLabels()
    await this.#labelling
  }

  /** Adds what was held back, and marks each outage that is still unfilled. */
  stop(): void {
    for (const follower of this.#followers.values()) follower.stop()
  }

  #subscribe(pattern: string): Promise<void> {
    const { topics, from } = this.#selection
    return this.#peer.subscribe(pattern, (data: unknown, { topic, time, from: { name } }) => {
      if (isFirstFit(topics, pattern, topic)) this.#addInOrder(keyOf(name), time, { from: name, topic, data })
    }, {
      from,
      onGap: (count, { from: { name } }) => {
        const t = this.#latest.get(keyOf(name)) ?? this.#clock.elapsedMs
        this.#add({ t, from: name, gap: Number.isFinite(count) ? count : null })
      }
    }).ready
  }

  #follow(pattern: string): Promise<void> {
    const { variables, from } = this.#selection
    const follower = follow(this.#peer, pattern, (event) => {
      if (isFirstFit(variables, pattern, event.name)) this.#onVariable(event)
    }, { from, lastMs: 0 })
    this.#followers.set(pattern, follower)
    return follower.ready
  }

  #onVariable(event: FollowEvent): void {
    const { name, from: { name: from } } = event
    const key = keyOf(from, name)
    if (!this.#latest.has(key)) this.#unlabelled.add(key)
    if (event.type === 'stale') {
      this.#stale.add(key)
      return this.#add({ t: this.#timeOf(key, event.time), from, stale: name })
    }
    if (event.type === 'gap') {
      const t = this.#timeOf(key, event.start)
      return this.#add({ t, from, gap: null, name, until: Math.max(t, this.#clock.at(event.end)) })
    }
    const points = event.type === 'live' ? [event] : event.points
    if (this.#stale.delete(key) && points.length === 0) this.#add({ t: this.#clock.elapsedMs, from, resumed: name })
    for (const { time, value } of points) this.#addInOrder(key, time, { from, variable: name, value })
  }

  #addInOrder(key: string, time: number, happening: Happening): void {
    const t = this.#timeOf(key, time)
    this.#latest.set(key, t)
    this.#add({ t, ...happening })
  }

  /** A value that is older than the recording stands at its start. */
  #timeOf(key: string, time: number): number {
    return Math.max(this.#latest.get(key) ?? 0, Math.min(this.#clock.at(time), this.#clock.elapsedMs))
  }

  async #describe(): Promise<void> {
    const asked = new Set(this.#unlabelled)
    for (const pattern of this.#followers.keys()) {
      for (const description of await this.#peer.vars.describe(pattern, { from: this.#selection.from })) {
        const { name, from: { name: from }, unit, min, max, historyMs } = description
        const given = Object.entries({ unit, min, max, description: description.description, historyMs })
          .filter(([, value]) => value !== undefined)
        const isNew = this.#unlabelled.delete(keyOf(from, name))
        if (isNew && given.length > 0) this.#add({ t: 0, from, name, labels: Object.fromEntries(given) })
      }
    }
    for (const key of asked) this.#unlabelled.delete(key)
  }
}

function keyOf(from: string, variable = ''): string {
  return `${from.length} ${from}${variable}`
}

/** A name that fits two patterns is recorded once. */
function isFirstFit(patterns: readonly string[], pattern: string, name: string): boolean {
  return patterns.length === 1 || patterns.find((each) => matches(each, name)) === pattern
}
