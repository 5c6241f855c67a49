import '../src/base/realms.ts'
import './shims.ts'
import { createNetworkWith, type TestNetwork } from '../src/testing/network.ts'
import { noiseCrypto } from './noise-crypto.ts'

export * from '../src/testing/index.ts'

export function createNetwork(): TestNetwork {
  return createNetworkWith(noiseCrypto())
}
