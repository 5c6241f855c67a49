import { derived, type Readable } from 'svelte/store'
import type { MeshTypes, PeerFilter, PeerInfo, Untyped } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import * as store from '../store/index.ts'
import { asStore, type MaybeStore } from './maybe-store.ts'
import { getHolder } from './provider.ts'

type Given<Value> = MaybeStore<Value | undefined>

/** It follows the mesh while it has a subscriber. Arguments with other contents start it again. */
function toReadable<Args extends unknown[], State>(
  make: store.MakeStore<Args, State>,
  ...given: { [Index in keyof Args]: MaybeStore<Args[Index]> }
): Readable<State> {
  const inputs = derived([getHolder(), ...given.map(asStore)], (all) => all as [store.Holder, ...Args])
  let latest: { holder: store.Holder, key: unknown, made: store.Store<State> } | undefined
  // Svelte takes every object for a change, but not the same number, so this one counts the real changes.
  let count = 0
  const changes = derived(inputs, ([holder, ...args]) => {
    const key = store.keyOf(args)
    if (latest?.holder === holder && latest.key === key) return count
    latest = { holder, key, made: make(holder, ...args) }
    return ++count
  })
  return derived(changes, (_, set) => {
    const { read, subscribe } = latest?.made as store.Store<State>
    const end = subscribe(() => set(read()))
    set(read())
    return end
  })
}

/** The provider's peer, once it has started. */
export function usePeer<Types extends MeshTypes = MeshTypes>(): Readable<Peer<Types> | undefined> {
  return toReadable(store.peerStore)
}

export function useStatus(): Readable<store.StatusState> {
  return toReadable(store.statusStore)
}

/** The other live peers, nearest first. */
export function usePeers(filter?: Given<PeerFilter>): Readable<readonly PeerInfo[]> {
  return toReadable(store.peersStore, filter)
}

/** One variable, live. However fast it changes, the store changes at most once a frame. */
export function useVariable<Value = Untyped>(
  name: MaybeStore<string>,
  options?: Given<store.UseVariableOptions>
): Readable<store.VariableState<Value>> {
  return toReadable(store.variableStore, name, options)
}

/** A variable's past, and then its live values. */
export function useHistory<Value = Untyped>(
  name: MaybeStore<string>,
  options?: Given<store.UseHistoryOptions>
): Readable<store.HistoryState<Value>> {
  return toReadable(store.historyStore, name, options)
}

/** The newest messages of the topics that fit a pattern. */
export function useTopic<Data = Untyped>(
  pattern: MaybeStore<string>,
  options?: Given<store.UseTopicOptions>
): Readable<store.TopicState<Data>> {
  return toReadable(store.topicStore, pattern, options)
}

/** A handler to call from an event. Rendering calls nothing, and unmounting does not take a call back. */
export function useCall<Input = Untyped, Output = Untyped>(
  name: MaybeStore<string>,
  options?: Given<store.UseCallOptions>
): Readable<store.CallState<Input, Output>> {
  return toReadable(store.callStore, name, options)
}
