import { noise } from '@chainsafe/libp2p-noise'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { webSockets } from '@libp2p/websockets'
import { yamux } from '@libp2p/yamux'
import { createLibp2p } from 'libp2p'
import { onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { createPeer } from '../../node/core.ts'
import { withDefaults } from '../support/peers.ts'

// Node 20 has none, and @libp2p/websockets dials with it.
globalThis.WebSocket ??= WebSocket as any

/** A libp2p node of stock parts and default settings, which stops with the test. */
export async function stockNode({ listen = [], transports = [], services = {}, ...rest }: any = {}) {
  const libp2p = await createLibp2p({
    addresses: { listen },
    transports: [tcp(), webSockets(), ...transports],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: { identify: identify(), ...services },
    ...rest
  })
  onTestFinished(async () => libp2p.stop())
  return libp2p
}

export async function peerOn(libp2p, options = {}) {
  const peer = await createPeer({ libp2p, ...withDefaults(options) })
  onTestFinished(() => peer.stop())
  return peer
}
