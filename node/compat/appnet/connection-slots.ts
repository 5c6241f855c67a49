import { atMost } from '../../../src/base/time.ts'

/** Python's server lets 5 connections wait, and loses the rest for seconds. The gateway's checks need some too. */
const SLOTS = 3
/** A connection that is this old has been accepted, and waits only for a slow function. */
const ACCEPTED_MS = 100

/** Starts a burst of calls to one program a few at a time, in order. */
export class ConnectionSlots {
  readonly #waiting = new Set<() => void>()
  #taken = 0

  run<T>(signal: AbortSignal, exchange: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted()
      const start = (): void => {
        const result = exchange()
        resolve(result)
        this.#taken++
        void atMost(ACCEPTED_MS, result).then(() => {
          this.#taken--
          this.#startNext()
        })
      }
      signal.addEventListener('abort', () => this.#waiting.delete(start) && reject(signal.reason))
      this.#waiting.add(start)
      this.#startNext()
    })
  }

  #startNext(): void {
    const [start] = this.#waiting
    if (start === undefined || this.#taken >= SLOTS) return
    this.#waiting.delete(start)
    start()
  }
}
