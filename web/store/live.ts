import type { Peer } from '../../src/api/peer.ts'
import { type PinetError, toPinetError } from '../../src/base/errors.ts'
import type { Holder } from './holder.ts'
import type { Store } from './store.ts'

/** Takes a way to read the newest state, which is used when the next frame comes. */
export type Show<State> = (read: () => State) => void

/** Starts to follow something, and returns the function that ends it. */
export type Follow<State, With = Peer> = (peer: With, show: Show<State>) => (() => void) | undefined

/** State that changes at any rate and renders at most once a frame. With a new peer it starts again from `initial`. */
export function liveStore<State>(
  holder: Holder,
  initial: State,
  follow: Follow<State, Peer | undefined>
): Store<State> {
  let state = initial
  const subscribe = (notify: () => void): () => void => {
    let newest: (() => State) | undefined
    let run: { peer: Peer | undefined, end?: () => void } | undefined
    const render = (): void => {
      if (newest === undefined) return
      state = newest()
      notify()
    }
    const end = (): void => {
      const ending = run
      run = newest = undefined
      ending?.end?.()
    }
    const begin = (): void => {
      if (run !== undefined && run.peer === holder.peer) return
      end()
      const own: typeof run = run = { peer: holder.peer }
      const show: Show<State> = (read) => {
        if (run !== own) return
        newest = read
        holder.frames.request(render)
      }
      if (state !== initial) show(() => initial)
      own.end = follow(own.peer, show)
    }
    begin()
    const remove = holder.events.on('change', begin)
    return () => {
      remove()
      end()
    }
  }
  return { initial, read: () => state, subscribe }
}

/** As `liveStore`, for state that needs a running peer. What `follow` throws shows in `error`. */
export function meshStore<State extends { error: PinetError | undefined }>(
  holder: Holder,
  initial: State,
  follow: Follow<State>
): Store<State> {
  return liveStore(holder, initial, (peer, show) => {
    try {
      return peer === undefined || peer.status === 'stopped' ? undefined : follow(peer, show)
    } catch (thrown) {
      show(() => ({ ...initial, error: toPinetError(thrown, 'INVALID') }))
      return undefined
    }
  })
}
