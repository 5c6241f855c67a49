import type { ICryptoInterface } from '@chainsafe/libp2p-noise'
import type { Connection, Libp2p, Listener, PrivateKey, Transport, Upgrader } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2pOptions } from 'libp2p'
import { supplyBuiltIns } from '../base/built-ins.ts'
import type { Limits } from '../base/limits.ts'
import { abortQuietly, type Guard, type Network, type pipeOfStream } from '../transport/index.ts'
import { directMuxer } from './direct-muxer.ts'
import { ConnectionGuard } from './guard.ts'
import { silentLogger } from './logger.ts'
import { quietYamux } from './muxer.ts'
import { leanNoise } from './noise.ts'

/** Connections that may be in their handshake at once. A fleet that powers up together has to fit. */
const MOST_PENDING = 256

/** A libp2p node that only pinet-mesh uses. */
export interface Stack extends Pick<Network, 'dial'> {
  readonly libp2p: Libp2p
  readonly guard: Guard
  /** Resolves with one of the addresses that it bound, which has the real port. */
  listen(address: Multiaddr): Promise<Multiaddr | undefined>
  stop(): Promise<void>
}

/** The components that a service is given, as far as listening and dialling need them. */
interface Parts {
  readonly upgrader: Upgrader
  readonly transportManager: {
    listenTransportForMultiaddr(address: Multiaddr): Transport | undefined
    dial(address: Multiaddr, options: { signal: AbortSignal }): Promise<Connection>
  }
}

/** What a runtime can do faster than the portable code. */
interface Shortcuts {
  readonly crypto?: ICryptoInterface
  readonly pipeOf?: typeof pipeOfStream
}

export async function createStack(
  { limits: { handshakeMs } }: { limits: Limits },
  privateKey: PrivateKey,
  transports: Libp2pOptions['transports'],
  { crypto, pipeOf }: Shortcuts = {},
  muxers = [directMuxer, quietYamux]
): Promise<Stack> {
  supplyBuiltIns()
  const listeners: Listener[] = []
  const guard = new ConnectionGuard(handshakeMs, pipeOf)
  const libp2p = await createLibp2p<{ parts: Parts }>({
    privateKey,
    transports,
    connectionEncrypters: [(components) => leanNoise(components, guard, crypto)],
    streamMuxers: muxers,
    connectionProtector: () => guard,
    logger: { forComponent: silentLogger },
    // Its monitor aborts a busy connection over one late ping. The link's heartbeat replaces it.
    connectionMonitor: { enabled: false },
    connectionManager: {
      // Its pruner would close good links. `maxInbound` is the limit, with a refusal that says so.
      maxConnections: 100_000,
      inboundConnectionThreshold: 100_000,
      maxIncomingPendingConnections: MOST_PENDING,
      inboundUpgradeTimeout: handshakeMs,
      inboundStreamProtocolNegotiationTimeout: handshakeMs
    },
    services: { parts: ({ upgrader, transportManager }) => ({ upgrader, transportManager }) }
  })
  // Its peer store would otherwise remember every id that ever connected.
  libp2p.addEventListener('peer:disconnect', ({ detail }) => void libp2p.peerStore.delete(detail).catch(() => {}))

  return {
    libp2p,
    guard,
    // Not through libp2p's queue, which makes one dial of all that name a peer: they would share a connection, and a
    // dead address would hold up the others.
    dial: (address, signal) => libp2p.services.parts.transportManager.dial(address, { signal }),
    // Not through libp2p's manager, which hides the socket's error and holds the process for a second after a stop.
    async listen(address) {
      const { upgrader, transportManager } = libp2p.services.parts
      const listener = transportManager.listenTransportForMultiaddr(address)?.createListener({ upgrader })
      if (listener === undefined) throw new Error('there is no transport for it')
      await listener.listen(address)
      listeners.push(listener)
      return listener.getAddrs()[0]
    },
    async stop() {
      // Every link has said goodbye by now. What is left belongs to strangers, and would hold the stop up.
      for (const connection of libp2p.getConnections()) abortQuietly(connection)
      await Promise.all(listeners.splice(0).map((listener) => listener.close()))
      await libp2p.stop()
    }
  }
}
