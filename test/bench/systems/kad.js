import { identify } from '@libp2p/identify'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { ping } from '@libp2p/ping'
import { createNode } from './libp2p.js'

/** Server mode on loopback addresses. Both operations run their query to its end. */
export async function start() {
  const { libp2p, ...node } = await createNode({
    identify: identify(),
    ping: ping(),
    dht: kadDHT({ clientMode: false, peerInfoMapper: passthroughMapper, validators: { bench() {} }, selectors: { bench: () => 0 } })
  })
  const { dht } = libp2p.services
  const keyOf = (key) => Buffer.from(`/bench/${key}`)
  return {
    ...node,
    async set(key, value) {
      for await (const event of dht.put(keyOf(key), Buffer.from(JSON.stringify(value)))) void event
    },
    async get(key) {
      let value
      for await (const event of dht.get(keyOf(key))) if (event.name === 'VALUE') value = JSON.parse(Buffer.from(event.value))
      return value
    }
  }
}
