import type { Untyped } from '../../src/api/common.ts'
import type { CallOptions } from '../../src/api/rpc.ts'
import { type Attempt, attemptStore } from './attempt.ts'
import type { Holder } from './holder.ts'
import type { Store } from './store.ts'

export type UseCallOptions = Omit<CallOptions, 'signal'>

export interface CallState<Input = Untyped, Output = Untyped> extends Attempt<Output> {
  /** Rejects as `peer.call` does if you await it. If you do not, the failure shows only in `error`. */
  readonly call: (...input: undefined extends Input ? [input?: Input] : [input: Input]) => Promise<Output>
}

export function callStore(holder: Holder, name: string, options?: UseCallOptions): Store<CallState> {
  return attemptStore(holder, (peer, input?: unknown) => peer.call(name, input, options)) as Store<CallState>
}
