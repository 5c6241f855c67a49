/** Runs all of a provider's updates in one callback a frame, so that the framework renders them together. */
export class Frames {
  readonly #due = new Set<() => void>()

  request(update: () => void): void {
    // A test's DOM may have no frames.
    if (this.#due.size === 0) (globalThis.requestAnimationFrame ?? setTimeout)(() => this.#run())
    this.#due.add(update)
  }

  #run(): void {
    const updates = [...this.#due]
    this.#due.clear()
    for (const update of updates) update()
  }
}
