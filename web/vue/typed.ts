import type { MaybeRefOrGetter, Ref } from 'vue'
import type { MeshTypes } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import type * as store from '../store/index.ts'
import { type Refs, useHistory, usePeer, useTopic, useVariable } from './composables.ts'

export interface TypedHooks<Types extends MeshTypes> {
  readonly usePeer: () => Readonly<Ref<Peer<Types> | undefined>>
  readonly useVariable: <Name extends store.VariableName<Types>>(
    name: MaybeRefOrGetter<Name>,
    options?: MaybeRefOrGetter<store.UseVariableOptions>
  ) => Refs<store.VariableState<store.VariableValue<Types, Name>>>
  readonly useHistory: <Name extends store.VariableName<Types>>(
    name: MaybeRefOrGetter<Name>,
    options?: MaybeRefOrGetter<store.UseHistoryOptions>
  ) => Refs<store.HistoryState<store.VariableValue<Types, Name>>>
  readonly useTopic: <Pattern extends store.TopicPattern<Types>>(
    pattern: MaybeRefOrGetter<Pattern>,
    options?: MaybeRefOrGetter<store.UseTopicOptions>
  ) => Refs<store.TopicState<store.TopicData<Types, Pattern>>>
}

/** The same functions, with names and values checked against the type that `createPeer` takes. */
export function typedHooks<Types extends MeshTypes>(): TypedHooks<Types> {
  return { usePeer, useVariable, useHistory, useTopic }
}
