import type { RequestOptions } from '../api/common.ts'
import { checkKeys } from '../base/arguments.ts'
import type { PinetError } from '../base/errors.ts'
import { after, backoff, now, type Timer } from '../base/time.ts'
import type { Uses } from './layers.ts'
import { checkRequestOptions, REQUEST_KEYS } from '../requests/index.ts'

/** One deadline and signal for an operation that takes several requests. */
export class Deadline {
  readonly #layers: Uses<'context' | 'requests'>
  readonly #signal?: AbortSignal
  readonly #end: number
  #pauses = 0

  constructor(layers: Uses<'context' | 'requests'>, options: RequestOptions = {}) {
    checkKeys('option', options, REQUEST_KEYS)
    checkRequestOptions(options)
    this.#layers = layers
    this.#signal = options.signal
    this.#end = now() + (options.timeoutMs ?? layers.context.timeoutMs)
  }

  get hasPassed(): boolean {
    return now() >= this.#end
  }

  /** The options for a request that starts now. */
  get left(): { timeoutMs: number, signal?: AbortSignal } {
    return { timeoutMs: Math.max(1, Math.floor(this.#end - now())), signal: this.#signal }
  }

  /** Throws unless the operation may still start. */
  check(late: () => PinetError): void {
    this.#signal?.throwIfAborted()
    if (this.hasPassed) throw late()
  }

  wait<T>(work: Promise<T>, late: () => PinetError): Promise<T> {
    return this.#layers.requests.wait(work, this.left, late)
  }

  /** Waits before another try, a little longer each time. */
  pause(late: () => PinetError): Promise<void> {
    return this.sleep(backoff(this.#pauses++, 4, 250), late)
  }

  async sleep(ms: number, late: () => PinetError): Promise<void> {
    let timer: Timer | undefined
    await this.wait(new Promise<void>((resolve) => (timer = after(ms, resolve))), late)
      .finally(() => clearTimeout(timer))
    this.check(late)
  }
}
