export type {
  CallState,
  HistoryState,
  PeerSource,
  StatusState,
  TopicState,
  UseCallOptions,
  UseHistoryOptions,
  UseTopicOptions,
  UseVariableOptions,
  VariableState
} from '../store/index.ts'
export { providePeer } from './provider.ts'
export { useCall, useHistory, usePeer, usePeers, useStatus, useTopic, useVariable } from './stores.ts'
export { type TypedHooks, typedHooks } from './typed.ts'
