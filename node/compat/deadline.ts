import { setTimeout as sleep } from 'node:timers/promises'
import { PinetError } from '../../src/base/errors.ts'
import { now } from '../../src/base/time.ts'

/** How long what was sent has to arrive, unless `stop` says otherwise. */
const DRAIN_MS = 5000
const POLL_MS = 20

/** The end of a drain. A later request, such as a `stop` after a `disconnect`, can only bring it forward. */
export class Deadline {
  #at?: number

  /** With no time given, one that was given before stands. */
  limitTo(ms?: number): void {
    this.#at = ms === undefined ? this.#at ?? now() + DRAIN_MS : Math.min(this.#at ?? Infinity, now() + ms)
  }

  /** Resolves when the condition holds, or when the deadline and `leastMs` have both passed. */
  async until(condition: () => boolean | Promise<boolean>, leastMs = 0): Promise<void> {
    const earliest = now() + leastMs
    while (!await condition() && now() < Math.max(this.#at ?? 0, earliest)) await sleep(POLL_MS)
  }
}

export function undelivered(what: string): PinetError {
  return new PinetError('STOPPED', `it was closed with ${what} not delivered. Await each send, or give stop() a longer timeoutMs.`)
}
