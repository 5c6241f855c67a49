import type { PeerFilter, RequestOptions } from '../api/common.ts'
import type { HistoryOptions, HistoryPoint, HistorySettings, VariableDescription } from '../api/history.ts'
import { checkPositive } from '../base/arguments.ts'
import { Writer } from '../base/bytes.ts'
import { invalid, quote, toPinetError } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { DESCRIBE, HISTORY, type HistoryNeeds, LABEL_TYPES, type Tracked } from './needs.ts'
import type { Owner } from './owner.ts'

export type { HistoryNeeds } from './needs.ts'

export const HISTORY_KEYS = ['historyMs', 'past', 'unit', 'min', 'max', 'description'] as const

/** Takes the values of one variable, from `define` to `remove`. */
export interface Recorder {
  /** `time` is this peer's `now()` in whole milliseconds, just as watchers get it. `payload` never changes. */
  add(time: number, payload: Uint8Array): void
  remove(): void
}

/** The past values and the labels of variables. Every page loads this file, and the rest only when it is used. */
export class History {
  readonly #needs: HistoryNeeds
  readonly #tracked = new Map<string, Tracked>()
  #owner?: Owner
  #earlyBytes = 0

  constructor(needs: HistoryNeeds) {
    this.#needs = needs
    needs.requests.serve('open', HISTORY, async (input, { session }) => (await this.#load()).history(input, session))
    needs.requests.serve('open', DESCRIBE, async (input, { session }) => (await this.#load()).describe(input, session))
  }

  /** Throws on a bad option. */
  track(name: string, settings: HistorySettings & { writable?: boolean }): Recorder {
    const { codec, limits, reporter } = this.#needs.context
    for (const [key, type] of Object.entries(LABEL_TYPES)) {
      const value = settings[key as keyof typeof LABEL_TYPES]
      if (value === undefined || (typeof value === type && !Number.isNaN(value))) continue
      throw invalid(`${key} must be a ${type}, not ${quote(value)}.`)
    }
    const { past = [], ...rest } = settings
    const isKept = checkPositive('historyMs', settings.historyMs) !== undefined
    if (!Array.isArray(past) || !past.every((point, i) => isKept && point?.time >= (past[i - 1]?.time ?? 0))) {
      throw invalid('past must be an array of { time, value }, oldest first, and needs historyMs.')
    }
    const wallTime = Date.now()
    const time = now()
    const tracked: Tracked = {
      settings: rest,
      past: past.map((point) => [Math.floor(time - Math.max(0, wallTime - point.time)), codec.encode(point.value)])
    }
    if (this.#owner !== undefined) {
      this.#owner.keep(tracked)
    } else if (isKept) {
      tracked.early = new Writer()
      this.#load().catch((thrown: unknown) => reporter.refusal(toPinetError(thrown, 'UNREACHABLE')))
    }
    this.#tracked.set(name, tracked)
    return {
      add: (time, payload) => {
        const { early, series } = tracked
        if (early === undefined) return series?.add(time, payload)
        this.#earlyBytes -= early.length
        if (this.#earlyBytes + early.length > limits.historyBytes) early.length = 0
        this.#earlyBytes += early.count(time).count(payload.length).raw(payload).length
      },
      remove: () => {
        this.#tracked.delete(name)
        tracked.series?.close()
      }
    }
  }

  async history(name: string, options: HistoryOptions = {}): Promise<Array<HistoryPoint<unknown>>> {
    return (await import('./queries.ts')).history(this.#needs, name, options)
  }

  async describe(pattern = '**', options: RequestOptions & PeerFilter = {}): Promise<VariableDescription[]> {
    return (await import('./queries.ts')).describe(this.#needs, pattern, options)
  }

  async #load(): Promise<Owner> {
    if (this.#owner !== undefined) return this.#owner
    const { Owner } = await import('./owner.ts')
    return this.#owner ??= new Owner(this.#needs, this.#tracked)
  }
}
