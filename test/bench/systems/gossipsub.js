import { gossipsub } from '@libp2p/gossipsub'
import { identify } from '@libp2p/identify'
import { createNode } from './libp2p.js'

export async function start({ signed }) {
  const { libp2p, ...node } = await createNode({
    identify: identify(),
    // Every peer here has the same IP address, which its scoring would otherwise punish.
    pubsub: gossipsub({ globalSignaturePolicy: signed ? 'StrictSign' : 'StrictNoSign', scoreParams: { IPColocationFactorWeight: 0 } })
  })
  const { pubsub } = libp2p.services
  let serial = 0
  return {
    ...node,
    unordered: true,
    // Unsigned messages are told apart by content, so each needs something of its own.
    publish: (data) => pubsub.publish('telemetry', Buffer.from(JSON.stringify({ ...data, time: data.time + serial++ }))),
    subscribe(callback) {
      pubsub.addEventListener('message', ({ detail }) => callback(JSON.parse(Buffer.from(detail.data))))
      pubsub.subscribe('telemetry')
    }
  }
}
