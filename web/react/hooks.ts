import { useMemo, useSyncExternalStore } from 'react'
import type { MeshTypes, PeerFilter, PeerInfo, Untyped } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import * as store from '../store/index.ts'
import { useHolder } from './provider.ts'

/** Arguments with other contents make a new store. */
function useStore<Args extends unknown[], State>(make: store.MakeStore<Args, State>, ...args: Args): State {
  const holder = useHolder()
  const key = store.keyOf(args)
  // eslint-disable-next-line react-hooks/exhaustive-deps -- `key` stands for the contents of `args`
  const { subscribe, read, initial } = useMemo(() => make(holder, ...args), [holder, key])
  return useSyncExternalStore(subscribe, read, () => initial)
}

/** The provider's peer, once it has started. */
export function usePeer<Types extends MeshTypes = MeshTypes>(): Peer<Types> | undefined {
  return useStore(store.peerStore)
}

export function useStatus(): store.StatusState {
  return useStore(store.statusStore)
}

/** The other live peers, nearest first. */
export function usePeers(filter?: PeerFilter): readonly PeerInfo[] {
  return useStore(store.peersStore, filter)
}

/** One variable, live. However fast it changes, the component renders at most once a frame. */
export function useVariable<Value = Untyped>(
  name: string,
  options?: store.UseVariableOptions
): store.VariableState<Value> {
  return useStore(store.variableStore, name, options)
}

/** A variable's past, and then its live values. */
export function useHistory<Value = Untyped>(
  name: string,
  options?: store.UseHistoryOptions
): store.HistoryState<Value> {
  return useStore(store.historyStore, name, options)
}

/** The newest messages of the topics that fit a pattern. The component renders at most once a frame. */
export function useTopic<Data = Untyped>(pattern: string, options?: store.UseTopicOptions): store.TopicState<Data> {
  return useStore(store.topicStore, pattern, options)
}

/** A handler to call from an event. Rendering calls nothing, and unmounting does not take a call back. */
export function useCall<Input = Untyped, Output = Untyped>(
  name: string,
  options?: store.UseCallOptions
): store.CallState<Input, Output> {
  return useStore(store.callStore, name, options)
}
