import { useCallback } from 'react'
import type { Untyped } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import type { CallOptions } from '../../src/api/rpc.ts'
import { type Attempt, useAttempt } from './attempt.ts'
import { useStable } from './stable.ts'

export interface CallState<Input = Untyped, Output = Untyped> extends Attempt<Output> {
  /** Rejects as `peer.call` does if you await it. If you do not, the failure shows only in `error`. */
  readonly call: (...input: undefined extends Input ? [input?: Input] : [input: Input]) => Promise<Output>
}

/** A handler to call from an event. Rendering calls nothing, and unmounting does not take a call back. */
export function useCall<Input = Untyped, Output = Untyped>(
  name: string,
  options?: Omit<CallOptions, 'signal'>
): CallState<Input, Output> {
  const stable = useStable(options)
  const request = useCallback((peer: Peer, input: unknown) => peer.call<Output>(name, input, stable), [name, stable])
  const [state, start] = useAttempt(request)
  const call = useCallback((input?: unknown) => start(input), [start])
  return { ...state, call }
}
