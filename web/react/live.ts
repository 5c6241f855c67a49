import { useEffect, useState } from 'react'
import type { Peer } from '../../src/api/peer.ts'
import { useHolder, usePeer } from './provider.ts'

/** Starts to follow something, and returns the function that ends it. `show` takes a way to read the newest state. */
export type Follow<State> = (peer: Peer | undefined, show: (read: () => State) => void) => () => void

/** State that changes at any rate and renders at most once a frame. A new `follow` starts again from `initial`. */
export function useLive<State>(follow: Follow<State>, initial: State): State {
  const { frames } = useHolder()
  const peer = usePeer()
  const [shown, setShown] = useState<{ follow: Follow<State>, peer: Peer | undefined, state: State }>()
  useEffect(() => {
    let newest: (() => State) | undefined
    const render = (): void => newest && setShown({ follow, peer, state: newest() })
    const end = follow(peer, (read) => {
      newest = read
      frames.request(render)
    })
    return () => {
      end()
      newest = undefined
    }
  }, [follow, peer, frames])
  return shown?.follow === follow && shown.peer === peer ? shown.state : initial
}
