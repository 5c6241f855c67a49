import { parseArgs } from 'node:util'
import { soak, trends } from './soak.ts'

const { values } = parseArgs({ options: { minutes: { type: 'string', default: '15' } } })
const seconds = Number(values.minutes) * 60
if (!(seconds > 0)) throw new Error('Usage: npm run soak -- [--minutes 15]')

const rows = await soak({
  seconds,
  onSample({ second, ...roles }) {
    const parts = Object.entries<any>(roles).map(([role, { heapMiB, sockets, timers }]) =>
      `${role} ${heapMiB.toFixed(1)} MiB, ${sockets} sockets, ${timers} timers`)
    console.log(`${second.toFixed(0).padStart(4)} s  ${parts.join(' | ')}`)
  }
})
const { dashboard, visitors } = rows.at(-1)
const all = trends(rows)
console.table(all.map(({ fifths, ...rest }) => ({ ...rest, 'median of each fifth': fifths.join('  ') })))
// A computer that cannot keep up sets fewer, and a dashboard that falls behind is sent only the newest.
const perSecond = (read) => [0, 1, 2, 3, 4].map((i) => {
  const [from, to] = [rows[i * rows.length / 5], rows[(i + 1) * rows.length / 5 - 1]]
  return Math.round((read(to) - read(from)) / (to.second - from.second))
}).join('  ')
console.log(`Values set each second, by fifth: ${perSecond((row) => row.owner.sets)}`)
console.log(`Seen by the dashboard: ${perSecond((row) => row.dashboard.values)}`)
console.log(`In all: ${dashboard.calls} calls answered, ${visitors.visits} visitors served.`)
const worked = dashboard.values > 0 && dashboard.calls > 0 && visitors.visits > 0
process.exitCode = worked && all.every(({ flat }) => flat) ? 0 : 1
