import type { HistorySettings } from '../api/history.ts'
import type { Writer } from '../base/bytes.ts'
import type { Context } from '../base/context.ts'
import type { GatewayNeighbours } from '../gateways/index.ts'
import type { Peers } from '../membership/index.ts'
import type { Requests } from '../requests/index.ts'
import type { Series } from './series.ts'

export const HISTORY = 'pinet.history'
export const DESCRIBE = 'pinet.describe'

export const LABEL_TYPES = { unit: 'string', min: 'number', max: 'number', description: 'string' } as const

export interface HistoryNeeds {
  readonly context: Context
  readonly peers: Peers
  readonly requests: Requests
  readonly gateways: Pick<GatewayNeighbours, 'find'>
}

/** One variable of this peer. */
export interface Tracked {
  readonly settings: HistorySettings & { writable?: boolean }
  /** The option of that name, until the series has taken it. */
  readonly past: Array<[time: number, payload: Uint8Array]>
  /** What was set while the code that keeps history was loading: a time, a length and a payload each. */
  early?: Writer
  series?: Series
}
