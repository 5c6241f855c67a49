import type { PeerInfo, Untyped } from '../../src/api/common.ts'
import type { PinetError } from '../../src/base/errors.ts'
import { checkName } from '../../src/base/names.ts'
import { attemptStore } from './attempt.ts'
import type { Holder } from './holder.ts'
import { meshStore } from './live.ts'
import { allOf, combine, type Store } from './store.ts'

export interface UseVariableOptions {
  /** The name or id of its owner, where several peers define it. */
  from?: string
  /** Renders at most this often, if once a frame is more than you need. */
  maxHz?: number
}

export interface VariableState<Value = Untyped> {
  /** `undefined` until the first value comes. */
  readonly value: Value | undefined
  /** When the owner set it, on this peer's `Date.now()` scale. */
  readonly time: number | undefined
  /** True unless `value` comes from an owner that is reachable now. */
  readonly stale: boolean
  readonly from: PeerInfo | undefined
  /** Why it cannot be watched, or why the latest `set` failed. */
  readonly error: PinetError | undefined
  /** Asks the owner; `value` follows when the owner agrees. Awaiting it is optional, as with `useCall`. */
  readonly set: (value: Value) => Promise<void>
}

type Reading = Omit<VariableState, 'set'>

const UNKNOWN: Reading = { value: undefined, time: undefined, stale: true, from: undefined, error: undefined }

export function variableStore(holder: Holder, name: string, options: UseVariableOptions = {}): Store<VariableState> {
  const readings = meshStore(holder, UNKNOWN, (peer, show) => {
    const owners = new Map<string, Reading>()
    let current = UNKNOWN
    const watch = peer.vars.watch(checkName('variable name', name, Infinity), (value, { from, stale, time }) => {
      owners.set(from.name, { value, time, stale, from, error: undefined })
      // It stays with one owner while that one lives, so that two owners do not make the value flicker.
      const kept = owners.get(current.from?.name ?? from.name) ?? UNKNOWN
      current = kept.stale ? [...owners.values()].find((other) => !other.stale) ?? kept : kept
      show(() => current)
    }, { from: options.from, maxHz: options.maxHz })
    return allOf(() => watch.unsubscribe(), peer.on('stopping', () => show(() => ({ ...current, stale: true }))))
  })
  const writes = attemptStore(holder, (peer, value: unknown) => peer.vars.set(name, value, { to: options.from }))
  return combine(readings, writes, (reading, { error, call }) =>
    ({ ...reading, error: reading.error ?? error, set: call }))
}
