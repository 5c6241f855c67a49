import { setTimeout as sleep } from 'node:timers/promises'
import { PinetError } from '../../src/base/errors.ts'
import { now } from '../../src/base/time.ts'

/** How long what was sent has to arrive, unless `stop` says otherwise. */
export const DRAIN_MS = 5000
const POLL_MS = 20

/** The end of a drain. A later request, such as a `stop` after a `disconnect`, can only bring it forward. */
export class Deadline {
  #at = Infinity

  limitTo(ms: number): void {
    this.#at = Math.min(this.#at, now() + ms)
  }

  /** Resolves when the condition holds, or when the deadline and `leastMs` have both passed. */
  async until(condition: () => boolean | Promise<boolean>, leastMs = 0): Promise<void> {
    const earliest = now() + leastMs
    while (!await condition() && now() < Math.max(this.#at, earliest)) await sleep(POLL_MS)
  }
}

export function undelivered(what: string): PinetError {
  return new PinetError('STOPPED', `it was closed with ${what} not delivered. Await each send, or give stop() a longer timeoutMs.`)
}
