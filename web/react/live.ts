import { useMemo, useSyncExternalStore } from 'react'
import type { Peer } from '../../src/api/peer.ts'
import { useHolder, usePeer } from './provider.ts'

/** Starts to follow something, and returns the function that ends it. `show` takes a way to read the newest state. */
export type Follow<State> = (peer: Peer | undefined, show: (read: () => State) => void) => () => void

/** State that changes at any rate and renders at most once a frame. A new `follow` starts again from `initial`. */
export function useLive<State>(follow: Follow<State>, initial: State): State {
  const { frames } = useHolder()
  const peer = usePeer()
  const store = useMemo(() => {
    let state = initial
    const subscribe = (notify: () => void): () => void => {
      let newest: (() => State) | undefined
      const render = (): void => {
        if (newest === undefined) return
        state = newest()
        notify()
      }
      const end = follow(peer, (read) => {
        newest = read
        frames.request(render)
      })
      return () => {
        end()
        newest = undefined
      }
    }
    return { subscribe, read: () => state }
  }, [follow, peer, frames, initial])
  return useSyncExternalStore(store.subscribe, store.read, () => initial)
}
