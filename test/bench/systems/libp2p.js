import { once } from 'node:events'
import { noise } from '@chainsafe/libp2p-noise'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { PAYLOAD_BYTES, PAYLOADS } from '../load.js'

/** A stock node: TCP, Noise and yamux. The monitor is off, because one late ping under load would abort a connection. */
export async function createNode(services = {}) {
  const libp2p = await createLibp2p({
    addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    connectionMonitor: { enabled: false },
    connectionManager: { inboundConnectionThreshold: 1000, maxIncomingPendingConnections: 1000 },
    services
  })
  return { libp2p, address: libp2p.getMultiaddrs()[0].toString(), dial: (address) => libp2p.dial(multiaddr(address)) }
}

/** One bare stream. It has no framing: the reader counts bytes, and never joins them into a payload. */
export async function start({ connect: [address] }) {
  const { libp2p, ...node } = await createNode()
  const connection = address && await node.dial(address)
  const inbound = new Promise((resolve) => void libp2p.handle('/bytes', resolve))
  return {
    ...node,
    async publish({ payload }) {
      const stream = await inbound
      stream.send(payload)
      while (stream.writeBufferLength > 0) await once(stream, 'idle')
    },
    async subscribe(callback) {
      let [bytes, n] = [0, 0]
      ;(await connection.newStream('/bytes')).addEventListener('message', ({ data }) => {
        for (bytes += data.byteLength; bytes >= PAYLOAD_BYTES; bytes -= PAYLOAD_BYTES) callback({ n: n++ % PAYLOADS })
      })
    }
  }
}
