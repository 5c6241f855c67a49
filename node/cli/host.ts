import type { Readable, Writable } from 'node:stream'

type Output = Writable & { readonly isTTY?: boolean, readonly columns?: number }

/** What the command uses of its process. Tests give their own, and so run many commands in one. */
export interface Host {
  readonly env: NodeJS.ProcessEnv
  readonly stdin: Readable & { readonly isTTY?: boolean }
  readonly stdout: Output
  readonly stderr: Output
  on(signal: NodeJS.Signals, listener: () => void): unknown
  exit(code: number): void
}

/** A variable of the environment. As for `createPeer`, an empty one counts as unset. */
export function environment({ env }: Host, name: string): string | undefined {
  return env[name]?.trim() || undefined
}
