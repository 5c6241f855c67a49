import { createNetworkWith, type TestNetwork } from './network.ts'

export * from '../api/index.ts'
export type { Side, TestNetwork, TestPeerOptions } from './network.ts'

export function createNetwork(): TestNetwork {
  return createNetworkWith()
}
