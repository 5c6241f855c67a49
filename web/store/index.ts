/** What the React, Vue and Svelte entries share: a provider's peer, and one store for each kind of state. */
import '../../src/base/realms.ts'

export { type CallState, callStore, type UseCallOptions } from './call.ts'
export { type HistoryState, historyStore, type UseHistoryOptions } from './history.ts'
export { Holder, type PeerSource } from './holder.ts'
export { keyOf, keyOfOptions } from './key.ts'
export { peersStore, peerStore, type StatusState, statusStore } from './presence.ts'
export type { MakeStore, Store } from './store.ts'
export { type TopicState, topicStore, type UseTopicOptions } from './topic.ts'
export type { TopicData, TopicPattern, VariableName, VariableValue } from './typed.ts'
export { type UseVariableOptions, type VariableState, variableStore } from './variable.ts'
