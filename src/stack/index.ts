import { noise } from '@chainsafe/libp2p-noise'
import type { Libp2p, Listener, Logger, PrivateKey } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2pOptions } from 'libp2p'
import { abortQuietly } from '../link/abort.ts'
import type { Guard } from '../link/network.ts'
import type { Settings } from '../peer/settings.ts'
import { ConnectionGuard } from './guard.ts'
import { quietYamux } from './muxer.ts'

/** Connections that may be in their handshake at once. A fleet that powers up together has to fit. */
const MOST_PENDING = 256

/** A libp2p node that only pinet-mesh uses. */
export interface Stack {
  readonly libp2p: Libp2p
  readonly guard: Guard
  /** Resolves with one of the addresses that it bound, which has the real port. */
  listen(address: Multiaddr): Promise<Multiaddr | undefined>
  stop(): Promise<void>
}

interface TransportManager {
  listen(addresses: Multiaddr[]): Promise<void>
  getListeners(): Listener[]
}

export async function createStack(
  { limits: { handshakeMs } }: Settings,
  privateKey: PrivateKey,
  transports: Libp2pOptions['transports']
): Promise<Stack> {
  const guard = new ConnectionGuard(handshakeMs)
  const libp2p = await createLibp2p<{ transports: { manager: TransportManager } }>({
    privateKey,
    transports,
    connectionEncrypters: [noise()],
    streamMuxers: [quietYamux],
    connectionProtector: () => guard,
    logger: { forComponent: silentLogger },
    // Its monitor aborts a busy connection over one late ping. The link's heartbeat replaces it.
    connectionMonitor: { enabled: false },
    // In a browser the default refuses ws:// and private addresses, which are just what a car has.
    connectionGater: { denyDialMultiaddr: () => false },
    connectionManager: {
      // Its pruner would close good links. `maxInbound` is the limit, with a refusal that says so.
      maxConnections: 100_000,
      inboundConnectionThreshold: 100_000,
      maxIncomingPendingConnections: MOST_PENDING,
      inboundUpgradeTimeout: handshakeMs,
      addressDialTimeout: 3 * handshakeMs
    },
    services: { transports: ({ transportManager }) => ({ manager: transportManager }) }
  })
  // Its peer store would otherwise remember every id that ever connected.
  libp2p.addEventListener('peer:disconnect', ({ detail }) => void libp2p.peerStore.delete(detail).catch(() => {}))

  return {
    libp2p,
    guard,
    async listen(address) {
      const { manager } = libp2p.services.transports
      const before = manager.getListeners()
      await manager.listen([address])
      return manager.getListeners().find((listener) => !before.includes(listener))?.getAddrs()[0]
    },
    async stop() {
      // Every link has said goodbye by now. What is left belongs to strangers, and would hold the stop up.
      for (const connection of libp2p.getConnections()) abortQuietly(connection)
      await libp2p.stop()
    }
  }
}

/** libp2p formats and filters log lines for every message, even with its logging off. */
function silentLogger(): Logger {
  const ignore = (): void => {}
  const newScope = (): Logger => logger
  const logger: Logger = Object.assign(() => {}, { error: ignore, trace: ignore, enabled: false, newScope })
  return logger
}
