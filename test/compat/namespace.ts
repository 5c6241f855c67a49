import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ROOT, run } from '../support/child.ts'

/** js2p, and what it needs for TLS, WebSocket and compression. Its native Snappy is left out. */
const JS2P = ['js2p@0.7.870', 'node-forge@0.6.49', 'nodejs-websocket@1.7.2', 'zlibjs@0.2.0']

/** Installs js2p outside the project, without its scripts, and only once on a computer. Returns the folder. */
export function installJs2p() {
  const folder = join(tmpdir(), `pinet-mesh-${JS2P[0]}-${process.getuid()}`)
  if (existsSync(join(folder, 'node_modules/js2p/package.json'))) return folder
  const draft = mkdtempSync(`${folder}-`)
  try {
    const flags = ['--ignore-scripts', '--omit=optional', '--no-audit', '--no-fund', '--prefer-offline']
    execFileSync('npm', ['install', '--prefix', draft, ...flags, ...JS2P], { cwd: draft, stdio: 'pipe' })
    if (!existsSync(join(folder, 'node_modules/js2p/package.json'))) {
      rmSync(folder, { recursive: true, force: true })
      renameSync(draft, folder)
    }
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
  return folder
}

/** Runs a program of this folder in a network namespace of its own. Resolves with the JSON that it prints last. */
export async function runIsolated(file, ...args) {
  const isolate = ['--net', ...process.getuid() === 0 ? [] : ['--map-root-user']]
  const program = [process.execPath, join(ROOT, 'test/compat', file), ...args]
  const child = run('unshare', [...isolate, 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh', ...program])
  const code = await child.exited
  const result = /^RESULT (.*)/m.exec(child.output)?.[1]
  if (code !== 0 || result === undefined) throw new Error(`${file} ended with ${code}:\n${child.output}`)
  return JSON.parse(result)
}
