import { spawn } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { until } from './until.ts'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** A real process that is killed with the test. `output` is all that it has printed, on either stream. */
export function run(command, args, options = {}) {
  const process = spawn(command, args, { cwd: ROOT, ...options })
  const child = {
    process,
    output: '',
    exited: new Promise<number | string>((resolve) => process.on('close', (code, signal) => resolve(code ?? signal))),
    /** The first match in its output. */
    printed: (pattern: RegExp, ms?) => until(() => pattern.exec(child.output), ms).catch(() => {
      throw new Error(`It never printed ${pattern}, only:\n${child.output}`)
    }),
    kill(signal: NodeJS.Signals = 'SIGKILL') {
      process.kill(signal)
      return child.exited
    }
  }
  for (const stream of [process.stdout, process.stderr]) stream?.on('data', (chunk) => (child.output += chunk))
  onTestFinished(async () => void await child.kill())
  return child
}

/** Runs an ES module given as text, in which `createPeer` is that of the built package. */
export function runScript(source, options = {}) {
  const module = `import { createPeer } from 'pinet-mesh'\n${source}`
  return run(process.execPath, ['--expose-gc', '--input-type=module', '--eval', module], options)
}
