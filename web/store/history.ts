import type { Untyped } from '../../src/api/common.ts'
import type { HistoryPoint } from '../../src/api/history.ts'
import { type PinetError, toPinetError } from '../../src/base/errors.ts'
import type { Holder } from './holder.ts'
import { meshStore } from './live.ts'
import type { UseHistoryOptions } from './series.ts'
import type { Store } from './store.ts'

export type { UseHistoryOptions }

export interface HistoryState<Value = Untyped> {
  /** Oldest first: the past, then live values. `gap` marks a point before which values are missing for good. */
  readonly points: ReadonlyArray<HistoryPoint<Value> & { readonly gap?: true }>
  /** The past has yet to come. */
  readonly loading: boolean
  /** True unless the owner is reachable now. */
  readonly stale: boolean
  /** Why it cannot be followed. */
  readonly error: PinetError | undefined
}

const EMPTY: HistoryState = Object.freeze({ points: [], loading: true, stale: true, error: undefined })

export function historyStore(holder: Holder, name: string, options: UseHistoryOptions = {}): Store<HistoryState> {
  return meshStore(holder, EMPTY, (peer, show) => {
    let isOver = false
    let end: (() => void) | undefined
    // Loaded on first use, since `typedHooks` brings every hook into a page.
    import('./series.ts').then(({ followSeries }) => {
      if (!isOver && peer.status !== 'stopped') end = followSeries(peer, name, options, show)
    }).catch((thrown: unknown) => {
      show(() => ({ ...EMPTY, loading: false, error: toPinetError(thrown, 'UNREACHABLE') }))
    })
    return () => {
      isOver = true
      end?.()
    }
  })
}
