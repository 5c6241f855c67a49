import { csvCell } from '../../../src/recording/index.ts'
import { indexAt, type TimeRange, type Trace } from '../../ui/trace.ts'

export interface Column {
  readonly title: string
  readonly trace: Trace
}

/**
 * A row for each time at which some column has a sample, after one for the values that held at the start. A cell is
 * empty where its column has no sample, so nothing is made up.
 */
export function toCsv(columns: readonly Column[], { from, to }: TimeRange): string {
  const rows = new Map<number, number[]>()
  columns.forEach(({ trace: { times, values } }, column) => {
    let [previous, repeats] = [NaN, 0]
    for (let i = Math.max(0, indexAt(times, from)); (times[i] ?? Infinity) <= to; i++) {
      const value = values[i] ?? NaN
      if (Number.isNaN(value)) continue
      // Samples within one millisecond get a row each.
      const time = Math.round(Math.max(from, times[i] ?? from))
      repeats = time === previous ? repeats + 1 : 0
      previous = time
      const key = time - Math.round(from) + repeats / (repeats + 1)
      const row = rows.get(key) ?? []
      row[column] = value
      rows.set(key, row)
    }
  })
  const lines = [...rows].sort(([a], [b]) => a - b).map(([key, row]) => [
    new Date(Math.round(from) + Math.floor(key)).toJSON(),
    Math.floor(key) / 1000,
    ...columns.map((_, column) => row[column] === undefined ? '' : csvCell(row[column]))
  ])
  const header = ['time', 'seconds', ...columns.map(({ title }) => csvCell(title))]
  return [header, ...lines].map((cells) => `${cells.join(',')}\r\n`).join('')
}

/** The byte order mark makes Excel read units such as °C as UTF-8. */
export function download(name: string, csv: string): void {
  const href = URL.createObjectURL(new Blob(['\uFEFF', csv], { type: 'text/csv' }))
  Object.assign(document.createElement('a'), { href, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}
