import type { Readable } from 'svelte/store'
import type { MeshTypes } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import type * as store from '../store/index.ts'
import type { MaybeStore } from './maybe-store.ts'
import { useHistory, usePeer, useTopic, useVariable } from './stores.ts'

export interface TypedHooks<Types extends MeshTypes> {
  readonly usePeer: () => Readable<Peer<Types> | undefined>
  readonly useVariable: <Name extends store.VariableName<Types>>(
    name: MaybeStore<Name>,
    options?: MaybeStore<store.UseVariableOptions>
  ) => Readable<store.VariableState<store.VariableValue<Types, Name>>>
  readonly useHistory: <Name extends store.VariableName<Types>>(
    name: MaybeStore<Name>,
    options?: MaybeStore<store.UseHistoryOptions>
  ) => Readable<store.HistoryState<store.VariableValue<Types, Name>>>
  readonly useTopic: <Pattern extends store.TopicPattern<Types>>(
    pattern: MaybeStore<Pattern>,
    options?: MaybeStore<store.UseTopicOptions>
  ) => Readable<store.TopicState<store.TopicData<Types, Pattern>>>
}

/** The same functions, with names and values checked against the type that `createPeer` takes. */
export function typedHooks<Types extends MeshTypes>(): TypedHooks<Types> {
  return { usePeer, useVariable, useHistory, useTopic }
}
