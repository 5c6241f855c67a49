import { messageOf, PinetError } from '../base/errors.ts'
import type { Deadline } from './deadline.ts'

/** A part whose code is loaded on first use. Calls that had to wait for it keep their order. */
export class Lazy<Part> {
  /** Absent until it is loaded. */
  part?: Part
  readonly #waiting = new Set<(part: Part) => void>()
  #loading?: Promise<void>

  /** `what` names it in an error. */
  constructor(private readonly what: string, private readonly load: () => Promise<Part>) {}

  /** Runs `work` at once if the part is there, and never after the deadline. A load that failed is tried again. */
  use<T>(work: (part: Part) => Promise<T>, deadline?: Deadline): Promise<T> {
    if (this.part !== undefined && this.#waiting.size === 0) return work(this.part)
    const late = (): PinetError => new PinetError('TIMEOUT', `The code of ${this.what} did not load in time. Nothing was changed. Try again, or raise timeoutMs.`)
    const loading = this.#loading ??= this.#start()
    return new Promise((resolve, reject) => {
      const run = (part: Part): void => resolve((async () => work(part))())
      this.#waiting.add(run)
      const loaded = deadline?.wait(loading, late) ?? loading
      loaded.catch((thrown: unknown) => this.#waiting.delete(run) && reject(thrown))
    })
  }

  async #start(): Promise<void> {
    const part = this.part = await this.load().catch((cause: unknown) => {
      this.#loading = undefined
      throw new PinetError('UNREACHABLE', `The code of ${this.what} could not be loaded: ${messageOf(cause)}. Check that this page's server is in reach and still has all of its files.`, { cause })
    })
    for (const run of this.#waiting) {
      this.#waiting.delete(run)
      run(part)
    }
  }
}
