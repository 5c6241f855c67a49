import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { drawChart } from './chart.js'
import { stopAll } from './processes.js'
import { formatReport, Results } from './results.js'
import { browser, bundle } from './workloads/browser.js'
import { bulk, calls, flood } from './workloads/calls.js'
import { broadcast, dht, topics } from './workloads/fan-out.js'
import { idle, start } from './workloads/footprint.js'
import { keys, peers, subscriptions } from './workloads/growth.js'

const workloads = { calls, topics, broadcast, dht, bulk, flood, browser, idle, start, bundle, peers, subscriptions, keys }
const usage = `npm run bench -- [workload…] [--rounds 5] [--json] [--chart file.svg]\nWorkloads: ${Object.keys(workloads).join(', ')}`

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, json: { type: 'boolean' }, chart: { type: 'string' }, help: { type: 'boolean' } }
})
if (values.help || !/^[1-9]\d*$/.test(values.rounds) || positionals.some((name) => !Object.hasOwn(workloads, name))) {
  console.error(usage)
  process.exit(values.help ? 0 : 2)
}

const results = new Results(Number(values.rounds))
for (const name of positionals.length > 0 ? positionals : Object.keys(workloads)) {
  console.error(`Measuring ${name}…`)
  try {
    await workloads[name](results)
  } catch (error) {
    // The other figures took minutes to get, and still stand.
    console.error(`${name} failed: ${error.stack}`)
    process.exitCode = 1
  } finally {
    await stopAll()
  }
}

const machine = `${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, ${process.platform}`
const report = { machine, rounds: results.rounds, rows: results.rows, goals: results.goals }
console.log(values.json ? JSON.stringify(report, null, 2) : formatReport(report))
if (values.chart) writeFileSync(values.chart, drawChart(report))
