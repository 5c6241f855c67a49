import { createPeer } from 'pinet-mesh'
import { SECRET } from './pinet.js'

/** As pinet.js, with `broadcast` in place of a topic. */
export async function start() {
  const peer = await createPeer({ secret: SECRET, listen: 'tcp://127.0.0.1:0', autoConnect: 0 })
  return {
    address: peer.addresses[0],
    dial: (address) => peer.connect(address),
    publish: (data) => peer.broadcast(data),
    subscribe: (callback) => peer.on('message', ({ data }) => callback(data))
  }
}
