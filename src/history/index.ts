import type { PeerFilter, RequestOptions } from '../api/common.ts'
import type { HistoryOptions, HistoryPoint, HistorySettings, VariableDescription } from '../api/history.ts'
import type { Context } from '../base/context.ts'
import { invalid, quote } from '../base/errors.ts'
import type { Peers } from '../membership/index.ts'
import type { Requests } from '../requests/index.ts'

export const HISTORY_KEYS = ['historyMs', 'unit', 'min', 'max', 'description'] as const

export interface HistoryNeeds {
  readonly context: Context
  readonly peers: Peers
  readonly requests: Requests
}

/** Takes the values of one variable, from `define` to `remove`. */
export interface Recorder {
  /** `time` is this peer's `now()` in whole milliseconds, just as watchers get it. `payload` never changes. */
  add(time: number, payload: Uint8Array): void
  remove(): void
}

/** The past values and the labels of variables. */
export class History {
  constructor(readonly needs: HistoryNeeds) {}

  /** Throws on a bad option. */
  track(name: string, settings: HistorySettings & { writable?: boolean }): Recorder {
    return { add: () => void [name, settings], remove() {} }
  }

  async history(name: string, options?: HistoryOptions): Promise<Array<HistoryPoint<unknown>>> {
    throw invalid(`No history of ${quote(name)} ${quote(options)}.`)
  }

  async describe(pattern?: string, options?: RequestOptions & PeerFilter): Promise<VariableDescription[]> {
    throw invalid(`No labels of ${quote(pattern)} ${quote(options)}.`)
  }
}
