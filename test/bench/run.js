import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { drawChart } from './chart.js'
import { stopAll } from './processes.js'
import { formatReport, Results } from './results.js'
import { browser, bundle } from './workloads/browser.js'
import { bulk, calls, flood } from './workloads/calls.js'
import { crowd } from './workloads/crowd.js'
import { broadcast, dht, topics } from './workloads/fan-out.js'
import { idle, start } from './workloads/footprint.js'
import { keys, peers, subscriptions } from './workloads/growth.js'
import { history } from './workloads/history.js'
import { links } from './workloads/links.js'

const workloads = {
  ...{ calls, topics, broadcast, dht, bulk, flood, browser, links, crowd, history },
  ...{ idle, start, bundle, peers, subscriptions, keys }
}
const usage = `npm run bench -- [workload…] [--rounds 3] [--viewers 1000, at least 20] [--json] [--chart file.svg]\nWorkloads: ${Object.keys(workloads).join(', ')}`

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '3' },
    viewers: { type: 'string', default: '1000' },
    json: { type: 'boolean' },
    chart: { type: 'string' },
    help: { type: 'boolean' }
  }
})
const areCounts = /^[1-9]\d*$/.test(values.rounds) && /^[2-9]\d$|^[1-9]\d{2,}$/.test(values.viewers)
if (values.help || !areCounts || positionals.some((name) => !Object.hasOwn(workloads, name))) {
  console.error(usage)
  process.exit(values.help ? 0 : 2)
}

const results = new Results(Number(values.rounds))
for (const name of positionals.length > 0 ? positionals : Object.keys(workloads)) {
  console.error(`${Math.round(performance.now() / 1000)} s: measuring ${name}…`)
  try {
    await workloads[name](results, { viewers: Number(values.viewers) })
  } catch (error) {
    results.fail(name, error)
  } finally {
    await stopAll()
  }
}

const machine = `${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, ${process.platform}`
const report = { machine, rounds: results.rounds, rows: results.rows, goals: results.goals, notes: [...results.notes] }
console.log(values.json ? JSON.stringify(report, null, 2) : formatReport(report))
if (values.chart) writeFileSync(values.chart, drawChart(report))
