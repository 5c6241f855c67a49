import { readFile } from 'node:fs/promises'
import { isObject } from '../../src/base/checks.ts'
import { messageOf, PinetError } from '../../src/base/errors.ts'
import { atMost } from '../../src/base/time.ts'
import type { Arguments } from './arguments.ts'
import { parseCommandLine } from './command-line.ts'
import type { Context } from './context.ts'
import { Exit, exitCodeOf, explain, Interruption } from './exit.ts'
import { help } from './help.ts'
import type { Host } from './host.ts'
import { Terminal } from './terminal.ts'

/** How long a peer has to say goodbye, and how long a reader has to take the rest of the output after Ctrl-C. */
const CLEANUP_MS = 10_000
const LAST_OUTPUT_MS = 500

/** Runs one command line, and resolves with the exit code once all output is written. */
export async function run(argv: readonly string[], host: Host): Promise<number> {
  const stopper = new AbortController()
  const { signal } = stopper
  const terminal = new Terminal(host, stopper)
  const cleanups: Array<() => Promise<unknown>> = []
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    let isRepeat = false
    host.on(name, () => {
      const interruption = new Interruption(name)
      if (isRepeat) host.exit(interruption.exitCode)
      isRepeat = true
      // The terminal has echoed "^C", and the prompt should not follow it on that line.
      if (name === 'SIGINT' && host.stderr.isTTY) terminal.note('')
      stopper.abort(interruption)
    })
  }

  let code: number = Exit.Ok
  let isEndless = false
  try {
    const { command, args } = parseCommandLine(argv)
    if (command === undefined) {
      await about(args, terminal)
    } else {
      const context: Context = {
        args,
        host,
        terminal,
        signal,
        fail: (error) => stopper.abort(error),
        defer: (cleanup) => void cleanups.unshift(cleanup)
      }
      isEndless = command.endless === true || args.flag('loop')
      code = await (await command.load())(context) ?? Exit.Ok
    }
  } catch (thrown) {
    const cause: unknown = signal.aborted ? signal.reason : thrown
    if (cause instanceof Interruption) code = isEndless ? Exit.Ok : cause.exitCode
    else code = report(cause, terminal, argv.includes('--json'))
  }
  for (const cleanup of cleanups) await atMost(CLEANUP_MS, cleanup())
  await terminal.flush()
  if (signal.aborted) await atMost(LAST_OUTPUT_MS, terminal.written())
  const isUnwritten = code === Exit.Ok && terminal.failure !== undefined
  return isUnwritten ? report(terminal.failure, terminal, argv.includes('--json')) : code
}

async function about(args: Arguments, terminal: Terminal): Promise<void> {
  if (!args.flag('version')) return terminal.print(help(args.command))
  const manifest: unknown = JSON.parse(await readFile(new URL(import.meta.resolve('pinet-mesh/package.json')), 'utf8'))
  return terminal.print([String(isObject(manifest) && manifest.version)])
}

function report(thrown: unknown, terminal: Terminal, asJson: boolean): number {
  const known = thrown instanceof PinetError
  const message = known ? explain(thrown) : messageOf(thrown)
  terminal.note(asJson ? JSON.stringify({ error: { code: known ? thrown.code : 'FAILED', message } }) : `pinet: ${message}`)
  return known ? exitCodeOf(thrown) : Exit.Failed
}
