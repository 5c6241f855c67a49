import './shims.ts'
import './preload.ts'
import { generateKeyPair } from '@libp2p/crypto/keys'
import type { MeshTypes } from '../src/api/common.ts'
import type { PeerOptions } from '../src/api/options.ts'
import type { Peer } from '../src/api/peer.ts'
import { invalid } from '../src/base/errors.ts'
import type { Address } from '../src/transport/index.ts'
import { acceptInbound, explainSocketError } from '../src/link/index.ts'
import { startPeer } from '../src/peer/index.ts'
import { Spectators } from '../src/spectators/index.ts'
import { NODE_KEYS, resolveSettings } from '../src/peer/settings.ts'
import { createStack } from '../src/stack/index.ts'
import { withEnvironment } from './environment.ts'
import { Listeners } from './listeners.ts'
import { hostId, nativeSign, nativeSigner, zlibCompression } from './natives.ts'
import { noiseCrypto } from './noise-crypto.ts'
import { rationed } from './rationed-compression.ts'
import { openDataDir } from './storage/index.ts'
import { pipeOfTcp } from './tcp-pipe.ts'

export * from '../src/api/index.ts'

/** Starts a peer on TCP and WebSockets. Resolves once it listens and has started to dial. */
export async function createPeer<Types extends MeshTypes = MeshTypes>(given: PeerOptions = {}): Promise<Peer<Types>> {
  const options = withEnvironment(given)
  const settings = resolveSettings(options, NODE_KEYS)
  const listeners = new Listeners(options, settings)

  const storage = options.dataDir === undefined ? undefined : await openDataDir(options.dataDir)
  const key = storage?.key ?? await generateKeyPair('Ed25519')
  const shortcuts = { crypto: noiseCrypto(), pipeOf: pipeOfTcp }
  const stack = await createStack(settings, key, listeners.transports, shortcuts).catch(async (thrown: unknown) => {
    await storage?.close()
    throw thrown
  })

  return startPeer(settings, {
    ...stack,
    storage,
    host: hostId(),
    signer: nativeSigner(key),
    sign: nativeSign(),
    acceptInbound,
    Crowd: Spectators,
    compression: rationed(zlibCompression),
    checkDial,
    explainDial: explainSocketError,
    start: (peer) => listeners.start(stack, peer),
    async stop() {
      await Promise.all([listeners.stop(), stack.stop()]).finally(storage?.close)
    }
  })
}

function checkDial({ scheme, port, url }: Address): void {
  if (scheme === 'memory' || scheme === 'other') {
    throw invalid(`Cannot dial ${url}: use tcp://, ws:// or wss://. For another transport, see pinet-mesh/core.`)
  }
  if (port === 0) throw invalid(`Cannot dial ${url}: port 0 is only for listening. Use the other peer's \`addresses\`.`)
}
