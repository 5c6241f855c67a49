import { quote } from '../../../src/base/errors.ts'
import { csvCell, toBase64 } from '../../../src/recording/index.ts'
import type { Exporter, Sample, Series } from './exporter.ts'
import { type Plain, plainJson } from './plain-value.ts'

/** A longer array, such as a frame of samples, is one cell of JSON. */
const LONGEST_FLAT_ARRAY = 256
/** Bounds the table of an object whose keys are data, such as ids. */
const MOST_COLUMNS_PER_NAME = 1024
/** Excel's size. */
const SHEET = { rows: 1_048_576, columns: 16_384 }
const FLUSH_CHARACTERS = 1 << 18

const TIME_FORMATS = {
  elapsed: (t: number): string => seconds(t),
  unix: (t: number, startedMs: number): string => seconds(startedMs + t),
  iso: (t: number, startedMs: number): string => new Date(startedMs + t).toISOString()
}

type TimeFormat = keyof typeof TIME_FORMATS

/** A row for each time, and a column for each name or field. */
export class CsvExporter implements Exporter {
  readonly #timeFormat: TimeFormat
  readonly #warn: (message: string) => void
  /** The number of each column, by its series and then by its path, as JSON. */
  readonly #columns = new Map<Series, Map<string, number>>()
  #width = 0
  #isAscii = true

  constructor(timeFormat: TimeFormat, warn: (message: string) => void) {
    this.#timeFormat = timeFormat
    this.#warn = warn
  }

  encode(series: Series, value: Plain): string {
    const columns = this.#columns.get(series) ?? new Map<string, number>()
    this.#columns.set(series, columns)
    let cells = flatten(value, '', [])
    if (columns.size + cells.filter(([path]) => path !== '' && !columns.has(path)).length > MOST_COLUMNS_PER_NAME) {
      if (value instanceof Map || Array.isArray(value)) {
        this.#warn(`${quote(series.name)} has more than ${MOST_COLUMNS_PER_NAME} fields, so some of its values are JSON in one cell.`)
        cells = [['', csvCell(plainJson(value))]]
      }
    }
    const text = JSON.stringify(cells.map(([path, cell]) => {
      if (!columns.has(path)) columns.set(path, this.#width++)
      return [columns.get(path), cell]
    }))
    this.#isAscii &&= isAscii(text)
    return text
  }

  async write(
    batches: AsyncIterable<readonly Sample[]>,
    startedMs: number,
    append: (data: string) => Promise<void>
  ): Promise<void> {
    const { titles, places } = this.#layOut()
    const head = titles.map(csvCell).join(',')
    // Excel takes UTF-8 only after a byte-order mark, and other readers are better off with none.
    let text = `${this.#isAscii && isAscii(head) ? '' : '\uFEFF'}${head}\n`
    const row = titles.map(() => '')
    const inRow = new Set<number>()
    let [rowTime, rows] = [0, 1]
    const endRow = (): void => {
      row[0] = TIME_FORMATS[this.#timeFormat](rowTime, startedMs)
      text += `${row.join(',')}\n`
      row.fill('')
      inRow.clear()
      rows++
    }
    for await (const batch of batches) {
      for (const sample of batch) {
        // A second value of a name at one time gets a row of its own.
        if (inRow.size > 0 && (sample.t !== rowTime || inRow.has(sample.series))) endRow()
        rowTime = sample.t
        inRow.add(sample.series)
        for (const [column, cell] of JSON.parse(sample.text) as Array<[number, string]>) row[places[column] ?? 0] = cell
        if (text.length < FLUSH_CHARACTERS) continue
        await append(text)
        text = ''
      }
    }
    if (inRow.size > 0) endRow()
    await append(text)
    if (rows > SHEET.rows || titles.length > SHEET.columns) {
      this.#warn(`It has ${rows} rows and ${titles.length} columns, more than Excel shows. --variable and --topic choose fewer.`)
    }
  }

  /** Columns are sorted by name. `places` has the position of each column's number. */
  #layOut(): { titles: string[], places: number[] } {
    const titles = new Set(['time'])
    const places: number[] = []
    const inOrder = [...this.#columns].sort(([a], [b]) =>
      a.name.localeCompare(b.name, 'en', { numeric: true }) || b.kind.localeCompare(a.kind, 'en'))
    for (const [{ name, kind }, columns] of inOrder) {
      for (const [path, column] of columns) {
        const plain = [name, ...JSON.parse(`[${path.slice(1)}]`) as string[]].join('.')
        let title = plain
        for (let n = 1; titles.has(title); n++) title = `${plain} (${kind}${n > 1 ? ` ${n}` : ''})`
        places[column] = titles.size
        titles.add(title)
      }
    }
    return { titles: [...titles], places }
  }
}

/** Adds a path and a cell for each field. A path is its keys as JSON, each after a comma, since keys may have dots. */
function flatten(value: Plain, path: string, cells: Array<[string, string]>): Array<[string, string]> {
  const isShortArray = Array.isArray(value) && value.length > 0 && value.length <= LONGEST_FLAT_ARRAY
  if (isShortArray || (value instanceof Map && value.size > 0)) {
    for (const [key, item] of value.entries()) flatten(item, `${path},${JSON.stringify(String(key))}`, cells)
  } else if (value instanceof Uint8Array) {
    cells.push([path, csvCell(toBase64(value))])
  } else {
    cells.push([path, csvCell(typeof value === 'object' ? plainJson(value) : value)])
  }
  return cells
}

function seconds(ms: number): string {
  return (ms / 1000).toFixed(6).replace(/0{1,3}$/, '')
}

function isAscii(text: string): boolean {
  return !/\P{ASCII}/u.test(text)
}
