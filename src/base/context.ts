import type { Habits } from './habits.ts'
import type { Limits } from './limits.ts'
import type { Reporter } from './reporter.ts'
import type { Codec } from '../codec/index.ts'

/** The settings and tools that every part of one peer shares. */
export interface Context {
  readonly limits: Limits
  /** The default deadline of a request. */
  readonly timeoutMs: number
  readonly codec: Codec
  readonly reporter: Reporter
  readonly habits: Habits
  /** A moment of this peer's `now()`, on its `Date.now()` scale. */
  readonly wallTimeOf: (time: number) => number
  /** Wraps each promise that a user awaits, so that a loop of them cannot starve the peer. */
  readonly yieldIfDue: <T>(promise: Promise<T>) => Promise<T>
  readonly isStopped: boolean
}
