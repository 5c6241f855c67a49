import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { ROOT, run } from '../support/child.ts'
import { cleanEnvironment } from './project.ts'

/**
 * What a page of the manual tells its reader to do, as shell commands: its `sh` blocks, and each block that follows
 * "Save this as `path`". `changes` are pairs for `replaceAll`.
 */
export function stepsOf(page, changes) {
  const text = changes.reduce((text, [from, to]) => text.replaceAll(from, to), readFileSync(join(ROOT, page), 'utf8'))
  return [...text.matchAll(/(?:Save this as `(.*?)`[^]*?)?^```(\w+)\n([^]*?)^```$/gm)].flatMap(([, path, language, body]) =>
    path ? `cat >'${path}' <<'END'\n${body}END` : language === 'sh' ? body : [])
}

/**
 * A shell that stops at the first command that fails, and ends with the test, with all that it started. `standIns` are
 * scripts by the name of the program that each replaces. `wrapper` is a command to run the shell under.
 */
export function openShell(folder, standIns, wrapper = []) {
  const bin = join(folder, 'stand-ins')
  mkdirSync(bin, { recursive: true })
  for (const [name, script] of Object.entries(standIns)) writeFileSync(join(bin, name), `#!/bin/bash\nset -e\n${script}\n`, { mode: 0o755 })
  const env = { ...cleanEnvironment(), PATH: [bin, join(folder, 'usr/local/bin'), process.env.PATH].join(':') }
  const [command, ...args] = [...wrapper, 'bash', '-e', '-o', 'pipefail']
  const shell = run(command, args, { cwd: folder, env, detached: true })
  onTestFinished(() => {
    try {
      process.kill(-shell.process.pid, 'SIGKILL')
    } catch {
      // All of it has ended already.
    }
  })
  shell.process.stdin.write('trap \'echo "the shell failed at: $BASH_COMMAND"\' EXIT\n')
  let count = 0
  return {
    /** Resolves with what was printed meanwhile. */
    async type(commands) {
      const [from, mark] = [shell.output.length, `step ${++count} done`]
      shell.process.stdin.write(`{\n${commands}\n} </dev/null\necho '${mark}'\n`)
      await shell.printed(new RegExp(`${mark}|the shell failed`), 100_000)
      if (!shell.output.includes(mark)) throw new Error(`A command failed:\n${shell.output.slice(from)}`)
      return shell.output.slice(from)
    }
  }
}

/** A stand-in for `npm install FILE` that links to the test's one installation. Other uses go to npm itself. */
export const npmThatLinks = (project) => `
  [ "$1" = install ] || PATH=\${PATH#*:} exec npm "$@"
  [ "$2" = --prefix ] && folder=$3 || folder=.
  [[ "$*" != *--global* ]]
  test -f "\${@: -1}"
  ln -s '${project}/node_modules' "$folder/node_modules"`
