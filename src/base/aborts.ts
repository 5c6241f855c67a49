/** Keeps one listener on an `AbortSignal`, however many requests share it, and none once they end. */
export class Aborts {
  readonly #watched = new WeakMap<AbortSignal, { callbacks: Set<() => void>, listener: () => void }>()

  watch(signal: AbortSignal, callback: () => void): () => void {
    let watch = this.#watched.get(signal)
    if (watch === undefined) {
      const callbacks = new Set<() => void>()
      watch = { callbacks, listener: () => callbacks.forEach((run) => run()) }
      this.#watched.set(signal, watch)
      signal.addEventListener('abort', watch.listener)
    }
    const { callbacks, listener } = watch
    callbacks.add(callback)
    return () => {
      if (!callbacks.delete(callback) || callbacks.size > 0) return
      signal.removeEventListener('abort', listener)
      this.#watched.delete(signal)
    }
  }
}
