import { setTimeout } from 'node:timers/promises'
import { now } from '../../src/base/time.ts'
import type { Arguments } from './arguments.ts'
import type { Terminal } from './terminal.ts'

const LONGEST_NAP_MS = 3_600_000

/** What a command works with. */
export interface Context {
  readonly args: Arguments
  readonly terminal: Terminal
  /** Fires on Ctrl-C, when the reader of the output has gone, and on `fail`. Its reason decides the exit code. */
  readonly signal: AbortSignal
  /** Ends the command from a callback. */
  fail(error: unknown): void
  /** Runs when the command has ended in any way, the latest first. */
  defer(cleanup: () => Promise<unknown>): void
}

/** Resolves with the exit code, where that is not 0. */
export type Action = (context: Context) => Promise<number | void>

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
