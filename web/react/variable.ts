import { useCallback } from 'react'
import type { PeerInfo, Untyped } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import { type PinetError, toPinetError } from '../../src/base/errors.ts'
import { checkName } from '../../src/base/names.ts'
import { useAttempt } from './attempt.ts'
import { type Follow, useLive } from './live.ts'

export interface UseVariableOptions {
  /** The name or id of its owner, where several peers define it. */
  from?: string
  /** Renders at most this often, if once a frame is more than you need. */
  maxHz?: number
}

export interface VariableState<Value = Untyped> {
  /** `undefined` until the first value comes. */
  readonly value: Value | undefined
  /** True unless `value` comes from an owner that is reachable now. */
  readonly stale: boolean
  readonly from: PeerInfo | undefined
  /** Why it cannot be watched, or why the latest `set` failed. */
  readonly error: PinetError | undefined
  /** Asks the owner; `value` follows when the owner agrees. Awaiting it is optional, as with `useCall`. */
  readonly set: (value: Value) => Promise<void>
}

type Reading<Value> = Omit<VariableState<Value>, 'set'>

const UNKNOWN: Reading<never> = Object.freeze({ value: undefined, stale: true, from: undefined, error: undefined })

/** One variable, live. However fast it changes, the component renders at most once a frame. */
export function useVariable<Value = Untyped>(name: string, options: UseVariableOptions = {}): VariableState<Value> {
  const { from, maxHz } = options
  const reading = useLive(useCallback<Follow<Reading<Value>>>((peer, show) => {
    if (peer === undefined || peer.status === 'stopped') return () => {}
    const owners = new Map<string, Reading<Value>>()
    let current: Reading<Value> = UNKNOWN
    try {
      const watch = peer.vars.watch(checkName('variable name', name, Infinity), (value, { from, stale }) => {
        owners.set(from.name, { value, stale, from, error: undefined })
        // It stays with one owner while that one lives, so that two owners do not make the value flicker.
        const kept = owners.get(current.from?.name ?? from.name) ?? UNKNOWN
        current = kept.stale ? [...owners.values()].find((other) => !other.stale) ?? kept : kept
        show(() => current)
      }, { from, maxHz })
      const remove = peer.on('stopping', () => show(() => ({ ...current, stale: true })))
      return () => {
        watch.unsubscribe()
        remove()
      }
    } catch (thrown) {
      show(() => ({ ...UNKNOWN, error: toPinetError(thrown, 'INVALID') }))
      return () => {}
    }
  }, [name, from, maxHz]), UNKNOWN)
  const write = useCallback((peer: Peer, value: Value) => peer.vars.set(name, value, { to: from }), [name, from])
  const [written, set] = useAttempt(write)
  return { ...reading, error: reading.error ?? written.error, set }
}
