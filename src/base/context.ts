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
  readonly isStopped: boolean
}
