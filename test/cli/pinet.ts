/** The command as a member of the tests' mesh. */
import { SECRET, spawn, TCP } from '../support/peers.ts'
import * as command from './command.ts'

export { eventually, jsonLines, scratch } from './command.ts'

const withSecret = (options: any = {}) => ({ ...options, env: { PINET_SECRET: SECRET, ...options.env } })

export const start = (args, options?) => command.start(args, withSecret(options))
export const startProcess = (args, options?) => command.startProcess(args, withSecret(options))
export const pinet = (args, options?) => start(args, options).done

/** A peer to talk to. `at` are the flags that lead to it. */
export async function car(options = {}) {
  const peer = await spawn({ name: 'car', listen: [TCP], ...options })
  return { peer, at: ['-c', peer.addresses[0]] }
}

/** Runs `pinet up` on a free port, and resolves with what it printed. */
export async function up(flags = [], options?) {
  const child = start(['up', '--listen', TCP, '--name', 'seed', '--json', ...flags], options)
  await child.printed(/is up/)
  return { child, ...JSON.parse(child.streams.stdout) }
}
