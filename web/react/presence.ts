import { useCallback } from 'react'
import type { PeerFilter, PeerInfo } from '../../src/api/common.ts'
import type { Status } from '../../src/api/peer.ts'
import type { PinetError } from '../../src/base/errors.ts'
import { type Follow, useLive } from './live.ts'
import { useHolder } from './provider.ts'
import { useStable } from './stable.ts'

export interface StatusState {
  readonly status: Status
  /** Why the peer did not start or cannot connect, or its latest `error` event. Coming online clears it. */
  readonly error: PinetError | undefined
}

const OFFLINE: StatusState = Object.freeze({ status: 'offline', error: undefined })
const NOBODY: readonly PeerInfo[] = Object.freeze([])

export function useStatus(): StatusState {
  const holder = useHolder()
  return useLive(useCallback<Follow<StatusState>>((peer, show) => {
    let error: PinetError | undefined
    const report = (latest: PinetError | undefined): void => {
      error = latest
      show(() => ({ status: peer?.status ?? 'offline', error }))
    }
    // While the mesh is reachable, one address that does not answer is no news.
    const onFailure = (): void => report(peer?.status === 'online' ? error : holder.failure)
    const removers = [
      holder.events.on('change', onFailure),
      peer?.on('status', (status) => report(status === 'online' ? undefined : error)),
      peer?.on('error', report)
    ]
    onFailure()
    return () => removers.forEach((remove) => remove?.())
  }, [holder]), OFFLINE)
}

/** The other live peers, nearest first. */
export function usePeers(filter?: PeerFilter): readonly PeerInfo[] {
  const stable = useStable(filter)
  return useLive(useCallback<Follow<readonly PeerInfo[]>>((peer, show) => {
    const refresh = (): void => {
      const peers = peer?.peers(stable) ?? NOBODY
      show(() => peers)
    }
    refresh()
    const removers = [peer?.on('join', refresh), peer?.on('leave', refresh)]
    return () => removers.forEach((remove) => remove?.())
  }, [stable]), NOBODY)
}
