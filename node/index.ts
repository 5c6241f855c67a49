import './shims.ts'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { tcp } from '@libp2p/tcp'
import type { MeshTypes } from '../src/api/common.ts'
import type { PeerOptions } from '../src/api/options.ts'
import type { Peer } from '../src/api/peer.ts'
import { checkKeys } from '../src/base/arguments.ts'
import { invalid } from '../src/base/errors.ts'
import { type Address, isWildcard } from '../src/link/index.ts'
import { startPeer } from '../src/peer/index.ts'
import { NODE_KEYS, parseAddresses, resolveSettings } from '../src/peer/settings.ts'
import { createStack } from '../src/stack/index.ts'
import { pipeTransport } from '../src/stack/pipe.ts'
import { Discovery } from './discovery/index.ts'
import { withEnvironment } from './environment.ts'
import { checkListen, dialableUrls, listen } from './listen.ts'
import { hostId, nativeSigner, zlibCompression } from './natives.ts'
import { openDataDir } from './storage/index.ts'
import { webSockets } from './websocket.ts'

export * from '../src/api/index.ts'

/** How often a peer that listens on every interface looks for new ones, such as Wi-Fi that came up late. */
const INTERFACES_MS = 2000

/** Starts a peer on TCP and WebSockets. Resolves once it listens and has started to dial. */
export async function createPeer<Types extends MeshTypes = MeshTypes>(given: PeerOptions = {}): Promise<Peer<Types>> {
  const options = withEnvironment(given)
  const settings = resolveSettings(options, NODE_KEYS)
  const discovery = Discovery.from(options, settings)
  const { tls = {} } = options
  checkKeys('tls option', tls, ['cert', 'key', 'ca'])
  if (Object.values(tls).some((pem) => !(pem === undefined || typeof pem === 'string' || pem instanceof Uint8Array))) {
    throw invalid('Each tls option must be PEM text or bytes.')
  }
  const wanted = parseAddresses('listen', options.listen).map((address) => checkListen(address, settings, tls))
  const announce = parseAddresses('announce', options.announce).map(({ url }) => url)

  const storage = options.dataDir === undefined ? undefined : await openDataDir(options.dataDir)
  const key = storage?.key ?? await generateKeyPair('Ed25519')
  // The heartbeat decides when a link is dead, whatever `deadAfterMs` is.
  const sockets = tcp({ inboundSocketInactivityTimeout: 0, outboundSocketInactivityTimeout: 0 })
  const stack = await createStack(settings, key, [sockets, pipeTransport(webSockets(tls, settings.limits.handshakeMs))])
    .catch(async (thrown: unknown) => {
      await storage?.close()
      throw thrown
    })
  let poll: NodeJS.Timeout | undefined

  return startPeer(settings, {
    ...stack,
    storage,
    host: hostId(),
    signer: nativeSigner(key),
    compression: zlibCompression,
    checkDial,
    async start(peer) {
      const bound: Address[] = []
      for (const address of wanted) bound.push(await listen(stack, address))
      bound.push(...await discovery?.listen(stack, bound) ?? [])
      const advertise = (): void => peer.advertise(announce.length > 0 ? announce : bound.flatMap(dialableUrls))
      if (bound.some(isWildcard)) poll = setInterval(advertise, INTERFACES_MS)
      advertise()
      await discovery?.start(peer)
      return bound.flatMap((address) => dialableUrls(address).slice(0, 1))
    },
    async stop() {
      clearInterval(poll)
      await Promise.all([discovery?.stop(), stack.stop()]).finally(storage?.close)
    }
  })
}

function checkDial({ scheme, port, url }: Address): void {
  if (scheme === 'memory' || scheme === 'other') {
    throw invalid(`Cannot dial ${url}: use tcp://, ws:// or wss://. For another transport, see pinet-mesh/core.`)
  }
  if (port === 0) throw invalid(`Cannot dial ${url}: port 0 is only for listening. Use the other peer's \`addresses\`.`)
}
