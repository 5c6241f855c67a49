import {
  computed,
  inject,
  type MaybeRefOrGetter,
  reactive,
  type Ref,
  shallowRef,
  ssrContextKey,
  toValue,
  watch
} from 'vue'
import type { MeshTypes, PeerFilter, PeerInfo, Untyped } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import { isObject } from '../../src/base/checks.ts'
import * as store from '../store/index.ts'
import { useHolder } from './provider.ts'

/** A ref for each field, so that the result can be destructured. Functions stay functions. */
export type Refs<State> = {
  readonly [Key in keyof State]: Key extends 'call' | 'set' ? State[Key] : Readonly<Ref<State[Key]>>
}

type Given<Value> = MaybeRefOrGetter<Value | undefined>

/** Arguments with other contents make a new store. It ends with the component or effect scope. */
function useStore<Args extends unknown[], State>(
  make: store.MakeStore<Args, State>,
  ...given: { [Index in keyof Args]: MaybeRefOrGetter<Args[Index]> }
): Readonly<Ref<State>> {
  const args = (): Args => given.map(unwrap) as Args
  const holder = useHolder()
  if (inject(ssrContextKey, undefined) !== undefined) return shallowRef(make(holder.value, ...args()).initial)
  const state = shallowRef() as Ref<State>
  // At once, so that a `set` or `call` right after a change of name goes to the new name.
  watch([() => holder.value, () => store.keyOf(args())], (_now, _before, onCleanup) => {
    const { read, subscribe } = make(holder.value, ...args())
    onCleanup(subscribe(() => (state.value = read())))
    state.value = read()
  }, { immediate: true, flush: 'sync' })
  return computed(() => state.value)
}

/** An argument may be a ref or a getter, and options may hold refs. */
function unwrap(given: unknown): unknown {
  const value: unknown = toValue(given)
  return isObject(value) ? { ...reactive(value) } : value
}

function toRefs<State extends object>(state: Readonly<Ref<State>>): Refs<State> {
  return Object.fromEntries(Object.keys(state.value).map((key) => {
    const read = (): unknown => state.value[key as keyof State]
    const act = (input: unknown): unknown => (read() as (input: unknown) => unknown)(input)
    return [key, key === 'call' || key === 'set' ? act : computed(read)]
  })) as Refs<State>
}

/** The provider's peer, once it has started. */
export function usePeer<Types extends MeshTypes = MeshTypes>(): Readonly<Ref<Peer<Types> | undefined>> {
  return useStore(store.peerStore)
}

export function useStatus(): Refs<store.StatusState> {
  return toRefs(useStore(store.statusStore))
}

/** The other live peers, nearest first. */
export function usePeers(filter?: Given<PeerFilter>): Readonly<Ref<readonly PeerInfo[]>> {
  return useStore(store.peersStore, filter)
}

/** One variable, live. However fast it changes, the refs change at most once a frame. */
export function useVariable<Value = Untyped>(
  name: MaybeRefOrGetter<string>,
  options?: Given<store.UseVariableOptions>
): Refs<store.VariableState<Value>> {
  return toRefs(useStore(store.variableStore, name, options))
}

/** A variable's past, and then its live values. */
export function useHistory<Value = Untyped>(
  name: MaybeRefOrGetter<string>,
  options?: Given<store.UseHistoryOptions>
): Refs<store.HistoryState<Value>> {
  return toRefs(useStore(store.historyStore, name, options))
}

/** The newest messages of the topics that fit a pattern. */
export function useTopic<Data = Untyped>(
  pattern: MaybeRefOrGetter<string>,
  options?: Given<store.UseTopicOptions>
): Refs<store.TopicState<Data>> {
  return toRefs(useStore(store.topicStore, pattern, options))
}

/** A handler to call from an event. Rendering calls nothing, and unmounting does not take a call back. */
export function useCall<Input = Untyped, Output = Untyped>(
  name: MaybeRefOrGetter<string>,
  options?: Given<store.UseCallOptions>
): Refs<store.CallState<Input, Output>> {
  return toRefs(useStore(store.callStore, name, options))
}
