import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'
import { range } from '../support/until.ts'
import { bystanders, index } from './checker.ts'
import { chaos } from './conductor.ts'
import { loopback } from './loopback.ts'
import { namespaces, rerunInNamespace } from './namespaces.ts'

const USAGE = 'Usage: npm run chaos -- [--seed N] [--seeds 1] [--seconds 120] [--namespaces]'

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: String(randomInt(1e6)) },
    seeds: { type: 'string', default: '1' },
    seconds: { type: 'string', default: '120' },
    namespaces: { type: 'boolean', default: false },
    inside: { type: 'boolean', default: false }
  }
})
const [first, seeds, seconds] = [values.seed, values.seeds, values.seconds].map(Number)
if (![first, seeds - 1, seconds - 5].every((value) => Number.isInteger(value) && value >= 0)) {
  console.error(`${USAGE}\nEach is a whole number, and a run takes at least 5 seconds.`)
  process.exit(2)
}
if (values.namespaces && !values.inside) process.exit(rerunInNamespace('--inside'))
// Playwright would take these signals to mean only its browser.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1))
process.setMaxListeners(20)

for (const seed of range(seeds).map((i) => first + i)) {
  console.log(`Seed ${seed}: ${seconds} s of faults…`)
  const { broken, events, figures, folder } = await chaos({ seed, seconds, createNetwork: values.namespaces ? namespaces : loopback })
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
  if (broken.length === 0) continue
  for (const promise of new Set(broken.map((found) => found.promise))) {
    const details = broken.filter((found) => found.promise === promise).map(({ detail }) => `    ${detail}`)
    console.log([`  Broken ${details.length} times: ${promise}`, ...details.slice(0, 5)].join('\n'))
  }
  console.log(`  History: ${folder}/history.ndjson`)
  console.log(`  The same faults again: npm run chaos -- --seed ${seed} --seconds ${seconds}${values.namespaces ? ' --namespaces' : ''}`)
  process.exitCode = 1
}
