import { setTimeout } from 'node:timers/promises'
import { now } from '../../src/base/time.ts'

const LONGEST_NAP_MS = 3_600_000

/** Sleeps until monotonic time reaches `due`, which may be `Infinity`. */
export async function sleepUntil(due: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  for (let left = due - now(); left > 0; left = due - now()) {
    await setTimeout(Math.min(left, LONGEST_NAP_MS), undefined, { signal })
  }
}

/** Stops waiting for work that takes no signal. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}
