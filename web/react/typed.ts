import type { MeshTypes } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import type * as store from '../store/index.ts'
import { useHistory, usePeer, useTopic, useVariable } from './hooks.ts'

export interface TypedHooks<Types extends MeshTypes> {
  readonly usePeer: () => Peer<Types> | undefined
  readonly useVariable: <Name extends store.VariableName<Types>>(
    name: Name,
    options?: store.UseVariableOptions
  ) => store.VariableState<store.VariableValue<Types, Name>>
  readonly useHistory: <Name extends store.VariableName<Types>>(
    name: Name,
    options?: store.UseHistoryOptions
  ) => store.HistoryState<store.VariableValue<Types, Name>>
  readonly useTopic: <Pattern extends store.TopicPattern<Types>>(
    pattern: Pattern,
    options?: store.UseTopicOptions
  ) => store.TopicState<store.TopicData<Types, Pattern>>
}

/** The same functions, with names and values checked against the type that `createPeer` takes. */
export function typedHooks<Types extends MeshTypes>(): TypedHooks<Types> {
  return { usePeer, useVariable, useHistory, useTopic }
}
