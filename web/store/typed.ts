import type { MeshTypes, NameIn, PatternIn, TableOf, ValueIn } from '../../src/api/common.ts'

/** The names and values that a user's `MeshTypes` allows, for each entry's `typedHooks`. */
export type VariableName<Types extends MeshTypes> = NameIn<TableOf<Types, 'vars'>>
export type VariableValue<Types extends MeshTypes, Name extends VariableName<Types>> = TableOf<Types, 'vars'>[Name]
export type TopicPattern<Types extends MeshTypes> = PatternIn<TableOf<Types, 'topics'>>
export type TopicData<Types extends MeshTypes, Pattern> = ValueIn<TableOf<Types, 'topics'>, Pattern>
