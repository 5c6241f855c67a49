import { useCallback, useState } from 'react'
import type { Peer } from '../../src/api/peer.ts'
import { type PinetError, toPinetError } from '../../src/base/errors.ts'
import { useHolder } from './provider.ts'

export interface Attempt<Output> {
  /** The result of the latest request that succeeded. */
  readonly data: Output | undefined
  /** Why the latest request failed. The next one clears it. */
  readonly error: PinetError | undefined
  readonly pending: boolean
}

const IDLE: Attempt<never> = Object.freeze({ data: undefined, error: undefined, pending: false })

/** Makes requests, and keeps the state of the latest: a slow answer never replaces a newer one. */
export function useAttempt<Input, Output>(
  request: (peer: Peer, input: Input) => Promise<Output>
): [state: Attempt<Output>, start: (input: Input) => Promise<Output>] {
  const holder = useHolder()
  const [latest, setLatest] = useState<{ request: unknown, result: unknown, state: Attempt<Output> }>()
  const start = useCallback((input: Input) => {
    const result = holder.started().then((peer) => request(peer, input))
    const settle = (change: Partial<Attempt<Output>>): void => setLatest((old) =>
      old?.result === result ? { ...old, state: { ...old.state, ...change, pending: false } } : old)
    setLatest((old) => {
      const data = old?.request === request ? old.state.data : undefined
      return { request, result, state: { data, error: undefined, pending: true } }
    })
    // This also marks a rejection as handled, so a click handler may ignore the promise and show `error`.
    result.then((data) => settle({ data }), (thrown: unknown) => settle({ error: toPinetError(thrown, 'STOPPED') }))
    return result
  }, [holder, request])
  return [latest?.request === request ? latest.state : IDLE, start]
}
