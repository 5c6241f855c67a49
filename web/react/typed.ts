import type { MeshTypes, NameIn, PatternIn, TableOf, ValueIn } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import { usePeer } from './provider.ts'
import { type TopicState, useTopic, type UseTopicOptions } from './topic.ts'
import { useVariable, type UseVariableOptions, type VariableState } from './variable.ts'

export interface TypedHooks<Types extends MeshTypes> {
  readonly usePeer: () => Peer<Types> | undefined
  readonly useVariable: <Name extends NameIn<TableOf<Types, 'vars'>>>(
    name: Name,
    options?: UseVariableOptions
  ) => VariableState<TableOf<Types, 'vars'>[Name]>
  readonly useTopic: <Pattern extends PatternIn<TableOf<Types, 'topics'>>>(
    pattern: Pattern,
    options?: UseTopicOptions
  ) => TopicState<ValueIn<TableOf<Types, 'topics'>, Pattern>>
}

/** The same hooks, with names and values checked against the type that `createPeer` takes. */
export function typedHooks<Types extends MeshTypes>(): TypedHooks<Types> {
  return { usePeer, useVariable, useTopic }
}
