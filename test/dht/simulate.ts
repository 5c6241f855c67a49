import { range } from '../support/until.ts'
import { failureTable, growthTable } from './simulator.ts'

/** `npm run simulate`: prints the tables of docs/dht.md. `SEED` picks another run. */

const seed = Number(process.env.SEED ?? 1)
if (!Number.isInteger(seed)) {
  console.error('SEED must be a whole number.')
  process.exit(2)
}
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`)
const head = (title, ...columns) => {
  console.log(`\n${title}\n`)
  row(...columns)
  row(...columns.map(() => '---'))
}

head(`1,000 nodes, 10,000 lookups a row, seed ${seed}`, 'Failed', 'Wrong owner', 'Mean hops', 'Paper', 'Mean timeouts')
for await (const { failed, wrong, hops, paper, timeouts } of failureTable(seed)) {
  row(`${100 * failed}%`, wrong, hops.toFixed(2), paper, timeouts.toFixed(2))
  if (wrong > 0 || hops > 1.05 * paper) process.exitCode = 1
}

head('No failures, 10,000 lookups a row', 'Nodes', 'Wrong owner', 'Mean hops', '99th percentile', '½ log₂ N')
for await (const { nodes, wrong, hops, p99 } of growthTable(seed, range(10).map((i) => 8 << i))) {
  row(nodes.toLocaleString('en'), wrong, hops.toFixed(2), p99, (Math.log2(nodes) / 2).toFixed(1))
  if (wrong > 0) process.exitCode = 1
}
