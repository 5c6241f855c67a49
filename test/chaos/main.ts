import { fork } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { parseArgs } from 'node:util'
import { range } from '../support/until.ts'
import { bystanders, index } from './checker.ts'
import { chaos } from './conductor.ts'
import { loopback } from './loopback.ts'
import { namespaces, rerunInNamespace } from './namespaces.ts'

const USAGE = 'Usage: npm run chaos -- [--seed N] [--seeds 1] [--seconds 120, or 20 with --seeds] [--jobs 2] [--mixed] [--namespaces]'

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: String(randomInt(1e6)) },
    seeds: { type: 'string', default: '1' },
    seconds: { type: 'string' },
    jobs: { type: 'string', default: '2' },
    mixed: { type: 'boolean', default: false },
    namespaces: { type: 'boolean', default: false },
    inside: { type: 'boolean', default: false }
  }
})
const [first, seeds, jobs] = [values.seed, values.seeds, values.jobs].map(Number)
const seconds = Number(values.seconds ?? (seeds > 1 ? 20 : 120))
if (![first, seeds - 1, jobs - 1, seconds - 5].every((value) => Number.isInteger(value) && value >= 0)) {
  console.error(`${USAGE}\nEach is a whole number, and a run takes at least 5 seconds.`)
  process.exit(2)
}
const flags = ['--seconds', String(seconds), ...['mixed', 'namespaces'].filter((flag) => values[flag]).map((flag) => `--${flag}`)]
const createNetwork = values.namespaces ? namespaces : loopback

if (seeds === 1 && values.namespaces && !values.inside) process.exit(rerunInNamespace('--inside'))
// Playwright would take these signals to mean only its browser.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1))
process.setMaxListeners(20)
await (seeds === 1 ? runOne(first) : runMany())

/** Each seed gets a process, since one run's checker would stall another's proxies. */
async function runMany() {
  const waiting = range(seeds).map((i) => first + i)
  const [failed, running] = [[], new Set<any>()]
  process.on('exit', () => running.forEach((child) => child.kill()))
  await Promise.all(range(jobs).map(async () => {
    while (waiting.length > 0) {
      const seed = waiting.shift()
      const child = fork(process.argv[1], ['--seed', String(seed), ...flags])
      running.add(child)
      const [code] = await once(child, 'exit')
      running.delete(child)
      if (code !== 0) failed.push(seed)
    }
  }))
  const minutes = (performance.now() / 60_000).toFixed(1)
  console.log(`${seeds - failed.length} of ${seeds} seeds passed in ${minutes} minutes.${failed.length > 0 ? ` Failed: ${failed.join(', ')}.` : ''}`)
  process.exitCode = failed.length > 0 ? 1 : 0
}

async function runOne(seed) {
  console.log(`Seed ${seed}: ${seconds} s of faults…`)
  const { broken, events, figures, folder } = await chaos({ seed, seconds, mixed: values.mixed, createNetwork })
  const of = index(events)
  console.log(`Seed ${seed} ${broken.length === 0 ? 'passed' : 'FAILED'}:`, JSON.stringify({
    faults: of('fault').length,
    stalls: of('stall').length,
    requests: of('request').length,
    answered: of('result').filter(({ answer }) => answer).length,
    bystanders: bystanders(of).length,
    messages: of('receive').length,
    gaps: of('gap').length,
    dhtWrites: of('stored').length,
    ...figures
  }))
  if (broken.length === 0) return
  for (const promise of new Set(broken.map((found) => found.promise))) {
    const details = broken.filter((found) => found.promise === promise).map(({ detail }) => `    ${detail}`)
    console.log([`  Broken ${details.length} times: ${promise}`, ...details.slice(0, 5)].join('\n'))
  }
  console.log(`  History: ${folder}/history.ndjson`)
  console.log(`  The same faults again: npm run chaos -- --seed ${seed} ${flags.join(' ')}`)
  process.exitCode = 1
}
