const SLOTS = 256

/**
 * A map by ids that count up. A `Map` that is added to and deleted from this often leaves old tables behind, which keep
 * finished requests alive through a garbage collection. So only a request that outlasts many others moves to one.
 */
export class PendingTable<T extends { readonly id: number }> {
  size = 0
  readonly #recent = new Array<T | undefined>(SLOTS).fill(undefined)
  readonly #older = new Map<number, T>()

  get(id: number): T | undefined {
    const recent = this.#recent[id % SLOTS]
    return recent?.id === id ? recent : this.#older.get(id)
  }

  has(id: number): boolean {
    return this.get(id) !== undefined
  }

  add(item: T): void {
    const slot = item.id % SLOTS
    const displaced = this.#recent[slot]
    if (displaced !== undefined) this.#older.set(displaced.id, displaced)
    this.#recent[slot] = item
    this.size++
  }

  delete(id: number): boolean {
    if (this.#recent[id % SLOTS]?.id === id) this.#recent[id % SLOTS] = undefined
    else if (!this.#older.delete(id)) return false
    this.size--
    return true
  }

  /** Oldest first, and without any that is deleted before its turn. */
  * values(): Generator<T> {
    const all = [...this.#older.values(), ...this.#recent.filter((item) => item !== undefined)]
    for (const item of all.sort((a, b) => a.id - b.id)) if (this.has(item.id)) yield item
  }
}
