import type { Peer } from '../../src/api/peer.ts'
import { Emitter } from '../../src/base/emitter.ts'
import { type PinetError, toPinetError } from '../../src/base/errors.ts'
import type { Holder } from './holder.ts'
import type { Store } from './store.ts'

export interface Attempt<Output> {
  /** The result of the latest request that succeeded. */
  readonly data: Output | undefined
  /** Why the latest request failed. The next one clears it. */
  readonly error: PinetError | undefined
  readonly pending: boolean
}

/** Makes requests, and keeps the state of the latest: a slow answer never replaces a newer one. */
export function attemptStore<Input, Output>(
  holder: Holder,
  request: (peer: Peer, input: Input) => Promise<Output>
): Store<Attempt<Output> & { readonly call: (input: Input) => Promise<Output> }> {
  const events = new Emitter<{ change: [] }>()
  let latest: Promise<Output> | undefined
  const change = (changes: Partial<Attempt<Output>>): void => {
    state = { ...state, ...changes }
    events.emit('change')
  }
  const call = (input: Input): Promise<Output> => {
    const result = latest = holder.withPeer(input, request)
    const settle = (changes: Partial<Attempt<Output>>): void => {
      if (latest === result) change({ ...changes, pending: false })
    }
    change({ error: undefined, pending: true })
    // This also marks a rejection as handled, so a click handler may ignore the promise and show `error`.
    result.then((data) => settle({ data }), (thrown: unknown) => settle({ error: toPinetError(thrown, 'STOPPED') }))
    return result
  }
  let state: Attempt<Output> & { call: typeof call } = { data: undefined, error: undefined, pending: false, call }
  return { initial: state, read: () => state, subscribe: (notify) => events.on('change', notify) }
}
