import { Cursor } from './block.ts'
import type { Slice } from './series.ts'

/** Yields a cursor at each value that is kept, in order. The cursor moves on, so read it at once. */
export function* thin(slices: readonly Slice[], maxPoints: number): Generator<Cursor> {
  const total = slices.reduce((sum, { start, end }) => sum + end - start, 0)
  const reader = new SliceReader(slices)
  if (total <= maxPoints) for (let position = 0; position < total; position++) yield reader.at(position)
  else for (const position of choose(slices, total, maxPoints)) yield reader.at(position)
}

/** The first and last value, and the lowest and highest of each of the equal groups between them. */
function choose(slices: readonly Slice[], total: number, maxPoints: number): number[] {
  if (maxPoints === 1) return [total - 1]
  const first = maxPoints >= 4 ? [0] : []
  const last = maxPoints >= 3 ? [total - 1] : []
  const ends = first.length + last.length
  const groups = Math.floor((maxPoints - ends) / 2)
  const edge = (group: number): number => first.length + Math.floor(group * (total - ends) / groups)
  const reader = new SliceReader(slices)
  const peaks = Array.from({ length: groups }, (_, group) => reader.peaks(edge(group), edge(group + 1)))
  return [...first, ...peaks.flat(), ...last]
}

/** Reads slices as one list, forwards only. */
class SliceReader {
  readonly #slices: readonly Slice[]
  #index = 0
  /** The position in the whole list of the current slice's first value. */
  #offset = 0
  #cursor?: Cursor

  constructor(slices: readonly Slice[]) {
    this.#slices = slices
  }

  at(position: number): Cursor {
    const { block, start } = this.#seek(position)
    const cursor = this.#cursor ??= new Cursor(block)
    while (cursor.index < start + position - this.#offset) cursor.next()
    return cursor
  }

  /** The positions of the lowest and highest number, in order. Two evenly spaced ones if there is no number. */
  peaks(from: number, to: number): number[] {
    let lowest = NaN
    let highest = NaN
    let lowestAt = from
    let highestAt = Math.floor((from + to) / 2)
    for (let position = from; position < to;) {
      const { block, start, end } = this.#seek(position)
      const stop = Math.min(to, this.#offset + end - start)
      const mayHavePeak = block.lowest <= block.highest && !(block.lowest >= lowest && block.highest <= highest)
      for (; mayHavePeak && position < stop; position++) {
        const { number } = this.at(position)
        if (Number.isNaN(number)) continue
        if (!(number >= lowest)) [lowest, lowestAt] = [number, position]
        if (!(number <= highest)) [highest, highestAt] = [number, position]
      }
      position = stop
    }
    return lowestAt === highestAt ? [lowestAt] : [Math.min(lowestAt, highestAt), Math.max(lowestAt, highestAt)]
  }

  #seek(position: number): Slice {
    for (;;) {
      const slice = this.#slices[this.#index] as Slice
      if (position < this.#offset + slice.end - slice.start) return slice
      this.#offset += slice.end - slice.start
      this.#index++
      this.#cursor = undefined
    }
  }
}
