import { parseArgs } from 'node:util'
import { range } from '../support/until.ts'
import { powerCycles } from './run.ts'

const { values } = parseArgs({
  options: { seed: { type: 'string', default: '1' }, seeds: { type: 'string', default: '20' }, days: { type: 'string', default: '4' } }
})
const [first, seeds, days] = [values.seed, values.seeds, values.days].map(Number)
if (![first, seeds - 1, days - 1].every((value) => Number.isInteger(value) && value >= 0)) {
  console.error('Usage: npm run power -- [--seed 1] [--seeds 20] [--days 4]\nEach is a whole number.')
  process.exit(2)
}

for (const seed of range(seeds).map((i) => first + i)) {
  const { broken, figures, log } = await powerCycles({ seed, days })
  console.log(`Seed ${seed} ${broken.length === 0 ? 'passed' : 'FAILED'}:`, JSON.stringify(figures))
  if (broken.length === 0) continue
  console.log([...log, ...broken.slice(0, 10)].map((line) => `  ${line}`).join('\n'))
  console.log(`  The same faults again: npm run power -- --seed ${seed} --seeds 1 --days ${days}`)
  process.exitCode = 1
}
