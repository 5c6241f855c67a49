export const PINET = 'pinet-mesh'

export function quantile(values, q) {
  const sorted = Float64Array.from(values).sort()
  return sorted[Math.min(sorted.length - 1, Math.floor(q * sorted.length))]
}

/** Measurements, and the goals that are judged by them. */
export class Results {
  rows = []
  goals = []
  notes = new Set()

  constructor(rounds) {
    this.rounds = rounds
  }

  /**
   * Warms each contender up, then runs them in interleaved rounds, so that a slow minute harms all alike. A run gives
   * `{ unit: value }`. Returns the medians by contender and unit.
   */
  async compare(work, contenders, { rounds = this.rounds, warmUps = 2 } = {}) {
    const entries = Object.entries(contenders)
    const samples = entries.map(() => [])
    for (const [, run] of entries) for (let i = 0; i < warmUps; i++) await run()
    for (let round = 0; round < rounds; round++) {
      for (let turn = 0; turn < entries.length; turn++) {
        const index = (round + turn) % entries.length
        samples[index].push(await entries[index][1]())
      }
    }
    const medians = Object.fromEntries(entries.map(([system]) => [system, {}]))
    for (const unit of new Set(samples.flatMap(([first]) => Object.keys(first)))) {
      entries.forEach(([system], index) => {
        if (!(unit in samples[index][0])) return
        const values = samples[index].map((sample) => sample[unit])
        const median = medians[system][unit] = quantile(values, 0.5)
        this.rows.push({ work, system, unit, median, min: Math.min(...values), max: Math.max(...values) })
      })
    }
    return medians
  }

  /** A measurement that is made once. */
  record(work, system, sample) {
    for (const [unit, value] of Object.entries(sample)) this.rows.push({ work, system, unit, median: value, min: value, max: value })
  }

  /** The other figures took minutes to get, and still stand. */
  fail(what, error) {
    console.error(`${what} failed: ${error.stack}`)
    this.notes.add(`${what} failed: ${error.message.split('\n')[0]}`)
    process.exitCode = 1
  }

  /** Judges pinet-mesh against whichever Socket.IO set-up was faster in this row. */
  againstSocketIo(work, medians, unit, bound, aim) {
    const [rival] = ['Socket.IO', 'Socket.IO, TLS'].sort((a, b) => medians[b][unit] - medians[a][unit])
    const ratio = medians[PINET][unit] / medians[rival][unit]
    this.atLeast(`${work} ÷ the faster Socket.IO (${rival === 'Socket.IO' ? 'plain' : 'TLS'})`, ratio, bound)
    if (aim !== undefined) this.atLeast('The same, as an aim', ratio, aim)
  }

  atLeast(goal, value, bound) {
    this.goals.push({ goal, value, bound: `≥ ${bound}`, met: value >= bound })
  }

  atMost(goal, value, bound) {
    this.goals.push({ goal, value, bound: `≤ ${bound}`, met: value <= bound })
  }
}

export const figure = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 })

function table(head, rows) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column].length)))
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')
}

/** Markdown, which also reads well in a terminal. */
export function formatReport({ machine, rounds, rows, goals, notes }) {
  const measured = table(['Work', 'System', 'Median', 'Range'], rows.map(({ work, system, unit, median, min, max }, i) =>
    [work === rows[i - 1]?.work ? '' : work, system, `${figure(median)} ${unit}`, min === max ? '' : `${figure(min)}–${figure(max)}`]))
  const judged = table(['Goal', 'Measured', 'Wanted', 'Met'], goals.map(({ goal, value, bound, met }) =>
    [goal, figure(value), bound, met ? 'yes' : 'NO']))
  return [`${machine}, ${rounds} rounds`, measured, judged, ...notes].join('\n\n')
}
