import { matches } from '../../../src/base/names.ts'
import type { RecordedEvent } from '../../../src/recording/index.ts'
import type { Selection } from '../recording/selection.ts'
import type { Series } from './exporter.ts'

/** The chosen names of a recording, and what is worth telling about them. */
export class SeriesList {
  /** Marks of missing values or messages. */
  gaps = 0
  /** A variable that had two owners at once. */
  shared?: string
  readonly #selection: Selection
  readonly #series = new Map<string, Series | undefined>()
  /** The owners of each variable, the latest last. */
  readonly #owners = new Map<Series, Array<string | undefined>>()

  constructor(selection: Selection) {
    this.#selection = selection
  }

  /** The series of a value or message that is chosen. */
  add(event: RecordedEvent): Series | undefined {
    const { from, topics } = this.#selection
    if (from !== undefined && event.from !== from) return undefined
    if ('topic' in event) return this.#find('topic', event.topic)
    if ('gap' in event && (event.name === undefined ? topics.length > 0 : this.#find('variable', event.name))) {
      this.gaps++
    }
    if ('labels' in event) Object.assign(this.#find('variable', event.name) ?? {}, { labels: event.labels })
    const series = 'variable' in event ? this.#find('variable', event.variable) : undefined
    if (series !== undefined) this.#noteOwner(series, event.from)
    return series
  }

  #find(kind: Series['kind'], name: string): Series | undefined {
    const key = `${kind} ${name}`
    if (!this.#series.has(key)) {
      const isChosen = this.#selection[`${kind}s`].some((pattern) => matches(pattern, name))
      this.#series.set(key, isChosen ? { id: this.#series.size, kind, name } : undefined)
    }
    return this.#series.get(key)
  }

  /** An owner that restarts under a new name never comes back under the old one. */
  #noteOwner(series: Series, owner: string | undefined): void {
    const owners = this.#owners.get(series) ?? []
    if (owners.length > 0 && owners.at(-1) === owner) return
    if (owners.includes(owner)) this.shared ??= series.name
    else this.#owners.set(series, [...owners, owner])
  }
}
