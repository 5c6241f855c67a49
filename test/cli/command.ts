/** Runs the command. Tests that need no mesh import only this, and so load no libp2p. */
import { EventEmitter } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { onTestFinished } from 'vitest'
import { run as runCommand } from '../../node/cli/run.ts'
import { ROOT, run } from '../support/child.ts'
import { until } from '../support/until.ts'

/** A process loads libp2p anew, which a busy machine stretches to many seconds. */
const START_MS = 60_000

/** As `until`, for a condition that needs a command to have started. */
export const eventually = (condition) => until(condition, START_MS)

export const MAIN = join(ROOT, 'dist/node/cli/main.js')

/** Lines that come or not, by how busy the machine is. */
const PROGRESS = /^(Connecting\.\.\.|Delivering the last .*|(Published|Listed) \d+ \w+)\n/gm

const environment = (env) => ({ ...process.env, ...env })

/** Starts the command in this process, which spares loading libp2p again. `done` has its exit code and its output. */
export function start(args, { env = {}, input = undefined }: any = {}) {
  const streams = { stdin: new PassThrough(), stdout: new PassThrough(), stderr: new PassThrough() }
  const host = Object.assign(new EventEmitter(), streams, { env: environment(env), exit() {} })
  const exited = runCommand(args, host)
  const kill = (signal) => {
    host.emit(signal)
    return exited
  }
  onTestFinished(async () => void await kill('SIGTERM'))
  return observed({ process: host, exited, kill }, input)
}

/** Starts the built command as a process, for what only a process has: real signals and pipes, and Node's flags. */
export function startProcess(args, { env = {}, input = undefined, node = [] }: any = {}) {
  return observed(run(process.execPath, [...node, MAIN, ...args], { env: environment(env) }), input)
}

function observed({ process, exited, kill }, input) {
  const streams = { stdout: '', stderr: '' }
  const command = {
    process,
    exited,
    kill,
    streams,
    output: '',
    done: exited.then((code) => ({ code, ...streams, stderr: streams.stderr.replace(PROGRESS, '') })),
    printed: (pattern) => eventually(() => pattern.exec(command.output)).catch(() => {
      throw new Error(`It never printed ${pattern}, only:\n${command.output}`)
    })
  }
  for (const name of ['stdout', 'stderr']) {
    process[name].setEncoding('utf8').on('data', (text) => {
      streams[name] += text
      command.output += text
    })
  }
  if (input !== undefined) process.stdin.end(input)
  return command
}

export const pinet = (args, options?) => start(args, options).done

export const jsonLines = (text) => text.trim().split('\n').map((line) => JSON.parse(line))

/** A path in a folder that goes with the test, with `content` in it if given. */
export function scratch(content?) {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-cli-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const path = join(folder, 'file')
  if (content !== undefined) writeFileSync(path, content)
  return path
}
