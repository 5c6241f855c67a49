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
export { useCall, useHistory, usePeer, usePeers, useStatus, useTopic, useVariable } from './composables.ts'
export { peerPlugin, PeerProvider } from './provider.ts'
export { type TypedHooks, typedHooks } from './typed.ts'
