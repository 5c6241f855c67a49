import { randomBytes } from 'node:crypto'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import type { Computer } from '../car/index.ts'
import { onNpmGone } from './lineage.ts'
import { serveSite } from './site.ts'
import { Supervisor } from './supervisor.ts'

const TCP = 'tcp://127.0.0.1:0'
const WS = 'ws://127.0.0.1:0'

const secret = randomBytes(18).toString('base64url')
const pis: Supervisor[] = []

/** Each Pi dials the ones before it over TCP, which makes a triangle. */
async function launch(name: Computer, listen: string[]): Promise<Supervisor> {
  const connect = pis.flatMap(({ addresses }) => addresses.slice(0, 1))
  const pi = new Supervisor({ name, secret, listen, connect })
  pis.push(pi)
  await pi.start()
  return pi
}

async function quit(code: number): Promise<never> {
  await Promise.all(pis.map((pi) => pi.kill()))
  process.exit(code)
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => void quit(0))
onNpmGone(() => void quit(0))

try {
  const site = await serveSite(fileURLToPath(new URL('../../dist', import.meta.url)))
  const systems = await launch('systems', [TCP, WS])
  await launch('motor', [TCP])
  await launch('battery', [TCP])
  console.log(`\nDashboard: ${site}#connect=${systems.addresses[1]}&secret=${secret}\n`)
  console.log('Type systems, motor or battery (or s, m, b) and Enter to kill that Pi, and again to restart it.')
  console.log('A Pi that you kill by its pid restarts by itself. Ctrl-C ends everything.\n')
} catch (thrown) {
  console.error(`The car did not start: ${thrown instanceof Error ? thrown.message : thrown}`)
  await quit(1)
}

createInterface({ input: process.stdin }).on('line', (line) => {
  const typed = line.trim().toLowerCase()
  if (typed === '') return
  const pi = pis.find(({ name }) => name.startsWith(typed))
  if (pi === undefined) console.log('Type systems, motor or battery.')
  else void pi.toggle()
})
