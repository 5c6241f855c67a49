// `npm run test:runtimes`: runs peer.js on other runtimes, and links each to a peer on this one.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { createPeer } from '../../dist/node/index.js'

const folder = join(tmpdir(), 'pinet-runtimes')
const RUNTIMES = [
  { name: 'Bun', command: ['node_modules/.bin/bun'] },
  { name: 'Deno', command: ['node_modules/.bin/deno', 'run', '--allow-all'] },
  { name: 'Node 22.3', command: ['node-22/bin/node'] }
]

const run = (program, ...args) => execFileSync(program, args, { stdio: 'inherit' })
run('npm', 'install', '--prefix', folder, '--no-audit', '--no-fund', '--loglevel=error', 'bun', 'deno')
const channel = ['--override-channels', '--channel', 'conda-forge']
run('micromamba', 'create', '--quiet', '--yes', '--prefix', join(folder, 'node-22'), ...channel, 'nodejs=22.3')
const car = await createPeer({ name: 'car', secret: 'runtimes', listen: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'] })
let failed = 0
for (const { name, command: [program, ...flags] } of RUNTIMES) {
  console.log(name)
  const args = [...flags, fileURLToPath(new URL('peer.js', import.meta.url)), ...car.addresses]
  const options = { stdio: 'inherit', timeout: 120_000, env: { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' } }
  const [code] = await once(spawn(join(folder, program), args, options), 'exit')
  if (code !== 0) failed++
}
await car.stop()
console.log(`${RUNTIMES.length - failed} passed, ${failed} failed`)
process.exitCode = failed === 0 ? 0 : 1
