'use client'

export type {
  CallState,
  HistoryState,
  StatusState,
  TopicState,
  UseCallOptions,
  UseHistoryOptions,
  UseTopicOptions,
  UseVariableOptions,
  VariableState
} from '../store/index.ts'
export { useCall, useHistory, usePeer, usePeers, useStatus, useTopic, useVariable } from './hooks.ts'
export { PeerProvider, type PeerProviderProps } from './provider.ts'
export { type TypedHooks, typedHooks } from './typed.ts'
