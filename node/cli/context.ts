import type { Arguments } from './arguments.ts'
import type { Host } from './host.ts'
import type { Terminal } from './terminal.ts'

/** What a command works with. */
export interface Context {
  readonly args: Arguments
  readonly host: Host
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
