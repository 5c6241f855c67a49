import { malformed } from '../base/errors.ts'
import type { Stamp } from './entry.ts'
import { readCount, readList } from './shapes.ts'

/** A power cycle adds one, and about three for each member that writes before it has met the others. */
const MOST_RELATIONS = 256

/** The timeline `to` began at least `gap` microseconds after `from` did. The gap may be negative. */
export interface Relation {
  readonly from: number
  readonly to: number
  readonly gap: number
  /** The logical clock when this was found, by which the oldest are forgotten first. */
  readonly counter: number
}

export function packRelation({ from, to, gap, counter }: Relation): number[] {
  return [from, to, gap, counter]
}

export function readRelations(packed: unknown): Relation[] {
  if (readList(packed).length > MOST_RELATIONS) throw malformed('too many timelines')
  return readList(packed).map(readList).map(([from, to, gap, counter]) => {
    if (typeof gap !== 'number' || !Number.isSafeInteger(gap)) throw malformed('a bad number')
    return { from: readCount(from), to: readCount(to), gap, counter: readCount(counter) }
  })
}

/**
 * What is known of how timelines lie to each other. A message that was sent on one and heard on another is such a
 * relation, and so is a data folder that was written on one and opened on another. Chains of them order two writes.
 */
export class Timelines {
  /** Counts what was learnt, so that a peer can be told only the rest. */
  serial = 0
  readonly #relations = new Map<string, Relation & { serial: number }>()
  readonly #searches = new Map<number, Map<number, number>>()

  since(serial: number): Relation[] {
    return serial >= this.serial ? [] : [...this.#relations.values()].filter((relation) => relation.serial > serial)
  }

  /** Says whether any of them was news. `present` is the timeline of this peer. */
  add(relations: readonly Relation[], present: number | undefined): boolean {
    const before = this.serial
    for (const relation of relations) {
      const name = `${relation.from} ${relation.to}`
      if (relation.from === relation.to || relation.gap <= (this.#relations.get(name)?.gap ?? -Infinity)) continue
      this.#relations.set(name, { ...relation, serial: ++this.serial })
      this.#searches.clear()
    }
    while (this.#relations.size > MOST_RELATIONS) this.#forgetOldest(present)
    return this.serial !== before
  }

  /** The earliest that this moment can have been on another timeline. Nothing if it may be any time before that. */
  earliest({ timeline, time }: Stamp, on: number): number | undefined {
    const gap = timeline === on ? 0 : this.#gapsFrom(on).get(timeline)
    return gap === undefined ? undefined : gap + time
  }

  /** Whether `a` was made after `b`, as far as is known. Nothing if that is left to their counters. */
  isLater(a: Stamp, b: Stamp, present: number | undefined): boolean | undefined {
    const isAfter = (this.earliest(a, b.timeline) ?? -Infinity) > b.time
    const isBefore = (this.earliest(b, a.timeline) ?? -Infinity) > a.time
    if (isAfter !== isBefore) return isAfter
    // Both can hold, where clocks drifted.
    if (isAfter || present === undefined || !this.#knows(a.timeline) || !this.#knows(b.timeline)) return undefined
    // Neither is proven. A timeline with no tie to the present is taken to have ended before the present began.
    const [first, second] = [a, b].map((stamp) => this.earliest(stamp, present))
    return first === second ? undefined : (first ?? -Infinity) > (second ?? -Infinity)
  }

  #knows(timeline: number): boolean {
    for (const { from, to } of this.#relations.values()) if (from === timeline || to === timeline) return true
    return false
  }

  /** The longest chain to each timeline. No chain passes one twice, since drift can make a loop gain time. */
  #gapsFrom(start: number): Map<number, number> {
    const known = this.#searches.get(start)
    if (known !== undefined) return known
    // Sorted, so that peers that know the same come to the same result.
    const relations = [...this.#relations.values()].sort((a, b) => a.from - b.from || a.to - b.to)
    const chains = new Map([[start, { gap: 0, path: [start] }]])
    for (let round = 0, hasGrown = true; hasGrown && round < relations.length; round++) {
      hasGrown = false
      for (const { from, to, gap } of relations) {
        const chain = chains.get(from)
        if (chain === undefined || chain.gap + gap <= (chains.get(to)?.gap ?? -Infinity)) continue
        if (chain.path.includes(to)) continue
        chains.set(to, { gap: chain.gap + gap, path: [...chain.path, to] })
        hasGrown = true
      }
    }
    const gaps = new Map([...chains].map(([timeline, { gap }]) => [timeline, gap]))
    if (this.#searches.size >= MOST_RELATIONS) this.#searches.clear()
    this.#searches.set(start, gaps)
    return gaps
  }

  /** A whole timeline goes, so that its writes fall to their counters. Those with no tie to the present go first. */
  #forgetOldest(present: number | undefined): void {
    const latest = new Map<number, number>()
    for (const { from, to, counter } of this.#relations.values()) {
      for (const timeline of [from, to]) latest.set(timeline, Math.max(latest.get(timeline) ?? 0, counter))
    }
    const tied = present === undefined ? new Map<number, number>() : this.#gapsFrom(present)
    const [oldest] = [...latest].filter(([timeline]) => timeline !== present)
      .sort((a, b) => Number(tied.has(a[0])) - Number(tied.has(b[0])) || a[1] - b[1] || a[0] - b[0])[0] ?? []
    for (const [name, { from, to }] of this.#relations) {
      if (from === oldest || to === oldest) this.#relations.delete(name)
    }
    this.#searches.clear()
  }
}
