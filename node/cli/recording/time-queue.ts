interface Entry<Item> {
  readonly t: number
  readonly rank: number
  readonly item: Item
}

/** A binary heap that gives the earliest item first, and of two with one time, that of the lower rank. */
export class TimeQueue<Item> {
  readonly #heap: Array<Entry<Item>> = []

  get size(): number {
    return this.#heap.length
  }

  get first(): Item | undefined {
    return this.#heap[0]?.item
  }

  push(t: number, rank: number, item: Item): void {
    const entry = { t, rank, item }
    let at = this.#heap.length
    for (let parent; at > 0 && isBefore(entry, parent = this.#heap[(at - 1) >> 1]); at = (at - 1) >> 1) {
      this.#heap[at] = parent as Entry<Item>
    }
    this.#heap[at] = entry
  }

  shift(): Item | undefined {
    const { first } = this
    const heap = this.#heap
    const last = heap.pop()
    if (last === undefined || heap.length === 0) return first
    for (let at = 0; ;) {
      const child = 2 * at + (isBefore(heap[2 * at + 2], heap[2 * at + 1]) ? 2 : 1)
      const earliest = heap[child]
      if (earliest === undefined || !isBefore(earliest, last)) {
        heap[at] = last
        return first
      }
      heap[at] = earliest
      at = child
    }
  }
}

function isBefore(a: Entry<unknown> | undefined, b: Entry<unknown> | undefined): boolean {
  return a !== undefined && b !== undefined && (a.t < b.t || (a.t === b.t && a.rank < b.rank))
}
