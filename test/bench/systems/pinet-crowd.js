import { setTimeout as sleep } from 'node:timers/promises'
import { createPeer } from 'pinet-mesh'
import { sample } from '../load.js'
import { SECRET } from './pinet.js'

/** Many peers in one process, each with its own libp2p node and TCP sockets, and all settings at their defaults. */
export async function start({ count }) {
  const peers = await Promise.all(Array.from({ length: count }, () => createPeer({ secret: SECRET, listen: 'tcp://127.0.0.1:0' })))
  let heard = 0
  for (const peer of peers) peer.on('message', () => heard++)
  const until = async (condition) => {
    for (const end = performance.now() + 120_000; !condition(); await sleep(20)) {
      if (performance.now() > end) throw new Error(`Still false after two minutes: ${condition}`)
    }
  }
  return {
    address: peers[0].addresses[0],
    jobs: {
      async converge({ seed, total }) {
        // As the `connect` option would, since with so many on one core a handshake can run out of time.
        const join = (peer) => peer.connect(seed).catch(() => join(peer))
        await Promise.all(peers.filter(({ addresses }) => addresses[0] !== seed).map(join))
        await until(() => peers.every((peer) => peer.peers().length === total - 1 && peer.links().length >= 4))
      },
      bytes: () => peers.reduce((sum, peer) => sum + peer.stats().bytesSent, 0),
      async broadcast() {
        await peers.at(-1).broadcast(sample(0))
        await until(() => peers.at(-1).stats().bytesUnconfirmed === 0)
      },
      heard: () => heard
    }
  }
}
