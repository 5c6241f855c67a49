import { randomBytes } from 'node:crypto'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { RunningCar } from './car.ts'
import { onNpmGone } from './lineage.ts'
import { serveSite } from './site.ts'

const secret = randomBytes(18).toString('base64url')
/** Lets the dashboard cut wires and kill Pis. It is not the secret, which no request should carry. */
const key = randomBytes(18).toString('base64url')
const car = new RunningCar(secret)
const { pis } = car

async function quit(code: number): Promise<never> {
  await Promise.all(pis.map((pi) => pi.kill()))
  process.exit(code)
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => void quit(0))
onNpmGone(() => void quit(0))

try {
  const folder = fileURLToPath(new URL('../../dist', import.meta.url))
  const site = await serveSite(folder, { key, obey: (command) => car.obey(command) })
  const connect = (await car.start()).map((address) => `connect=${address}`).join('&')
  console.log(`\nDashboard: ${site}#${connect}&launcher=${key}&secret=${secret}\n`)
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
