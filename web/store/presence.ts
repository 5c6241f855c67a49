import type { PeerFilter, PeerInfo, Untyped } from '../../src/api/common.ts'
import type { Peer, Status } from '../../src/api/peer.ts'
import type { PinetError } from '../../src/base/errors.ts'
import type { Holder } from './holder.ts'
import { liveStore } from './live.ts'
import { allOf, type Store } from './store.ts'

export interface StatusState {
  readonly status: Status
  /** Why the peer did not start or cannot connect, or its latest `error` event. Coming online clears it. */
  readonly error: PinetError | undefined
}

const OFFLINE: StatusState = Object.freeze({ status: 'offline', error: undefined })
const NOBODY: readonly PeerInfo[] = Object.freeze([])

export function peerStore(holder: Holder): Store<Peer<Untyped> | undefined> {
  return { initial: undefined, read: () => holder.peer, subscribe: (notify) => holder.events.on('change', notify) }
}

export function statusStore(holder: Holder): Store<StatusState> {
  return liveStore(holder, OFFLINE, (peer, show) => {
    let error: PinetError | undefined
    const report = (latest: PinetError | undefined): void => {
      error = latest
      show(() => ({ status: peer?.status ?? 'offline', error }))
    }
    // While the mesh is reachable, one address that does not answer is no news.
    const onFailure = (): void => report(peer?.status === 'online' ? error : holder.failure)
    onFailure()
    return allOf(
      holder.events.on('change', onFailure),
      peer?.on('status', (status) => report(status === 'online' ? undefined : error)),
      peer?.on('error', report)
    )
  })
}

export function peersStore(holder: Holder, filter?: PeerFilter): Store<readonly PeerInfo[]> {
  return liveStore(holder, NOBODY, (peer, show) => {
    const refresh = (): void => {
      const peers = peer?.peers(filter) ?? NOBODY
      show(() => peers)
    }
    try {
      refresh()
    } catch (thrown) {
      // A list has no `error` to show a bad filter in, and a throw here would pass for a failure of the peer's start.
      queueMicrotask(() => { throw thrown })
      return undefined
    }
    return allOf(peer?.on('join', refresh), peer?.on('leave', refresh))
  })
}
