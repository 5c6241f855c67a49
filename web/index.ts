import '../src/base/realms.ts'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import { randomBytes } from '@noble/hashes/utils.js'
import type { MeshTypes } from '../src/api/common.ts'
import type { PeerOptions } from '../src/api/options.ts'
import type { Peer } from '../src/api/peer.ts'
import { supplyBuiltIns } from '../src/base/built-ins.ts'
import { invalid } from '../src/base/errors.ts'
import type { AdapterHooks } from '../src/peer/adapter-hooks.ts'
import { portableSigner } from '../src/delivery/index.ts'
import { startPeer } from '../src/peer/index.ts'
import { NODE_KEYS, resolveSettings } from '../src/peer/settings.ts'
import { portableCompression } from '../src/stack/compression.ts'
import { createClient } from './client.ts'
import { checkDial, explainDial } from './reach.ts'
import { webSockets } from './websocket.ts'

export * from '../src/api/index.ts'

/** Starts a peer on the browser's WebSockets. Resolves once it has started to dial. */
export async function createPeer<Types extends MeshTypes = MeshTypes>(options: PeerOptions = {}): Promise<Peer<Types>> {
  supplyBuiltIns()
  const settings = resolveSettings(options, NODE_KEYS)
  for (const option of NODE_KEYS) {
    if ([options[option] || []].flat().length === 0) continue
    if (option === 'dataDir') throw invalid('The option `dataDir` needs Node. In a browser, leave it out.')
    throw invalid(`The option \`${option}\` needs Node. A browser only dials: give \`connect\` a ws:// address.`)
  }
  // `generateKeyPair` would bring the private halves of three other kinds of key into the bundle.
  const key = await generateKeyPairFromSeed('Ed25519', randomBytes(32))
  let hooks: AdapterHooks | undefined
  const client = createClient(key, webSockets((error) => hooks?.report(error)), settings.limits.handshakeMs)
  const stopped = new AbortController()
  return startPeer(settings, {
    ...client,
    // A page cannot know which computer it runs on.
    host: client.libp2p.peerId.toString().slice(-12),
    signer: portableSigner(key),
    compression: portableCompression,
    checkDial,
    explainDial,
    async start(peer) {
      hooks = peer
      followPage(peer, stopped.signal)
      return []
    },
    async stop() {
      stopped.abort()
    }
  })
}

/** Redials when the page wakes, since its timers may be slowed to one a minute, and says goodbye when it closes. */
function followPage(peer: AdapterHooks, signal: AbortSignal): void {
  for (const event of ['online', 'pageshow', 'visibilitychange', 'resume']) {
    globalThis.addEventListener?.(event, () => peer.redialNow(), { signal, capture: true })
  }
  globalThis.addEventListener?.('pagehide', ({ persisted }) => persisted || peer.sayGoodbye(), { signal })
}
