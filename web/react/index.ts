'use client'

export { type CallState, useCall } from './call.ts'
export { type StatusState, usePeers, useStatus } from './presence.ts'
export { PeerProvider, type PeerProviderProps, usePeer } from './provider.ts'
export { type TopicState, useTopic, type UseTopicOptions } from './topic.ts'
export { type TypedHooks, typedHooks } from './typed.ts'
export { useVariable, type UseVariableOptions, type VariableState } from './variable.ts'
