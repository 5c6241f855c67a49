import { getContext, onDestroy, onMount, setContext } from 'svelte'
import { type Readable, writable } from 'svelte/store'
import { invalid } from '../../src/base/errors.ts'
import { Holder, keyOfOptions, type PeerSource } from '../store/index.ts'
import { asStore, type MaybeStore } from './maybe-store.ts'

const HOLDER = Symbol('pinet-mesh')

/** Gives this component, and those below it, their peer. On a server it starts nothing. */
export function providePeer(source: MaybeStore<PeerSource>): void {
  const holder = writable<Holder>()
  let latest: { peer: unknown, key: unknown } | undefined
  onDestroy(asStore(source).subscribe((given) => {
    const key = keyOfOptions(given?.options)
    if (latest !== undefined && latest.peer === given?.peer && latest.key === key) return
    holder.set(new Holder(given))
    latest = { peer: given.peer, key }
  }))
  onMount(() => {
    let release: (() => void) | undefined
    const unsubscribe = holder.subscribe((current) => {
      release?.()
      release = current.retain()
    })
    return () => {
      unsubscribe()
      release?.()
    }
  })
  setContext(HOLDER, holder)
}

export function getHolder(): Readable<Holder> {
  const holder = getContext<Readable<Holder> | undefined>(HOLDER)
  if (holder === undefined) throw invalid('Call providePeer() first, in this component or in one above it.')
  return holder
}
