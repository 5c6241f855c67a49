import { setTimeout as sleep } from 'node:timers/promises'
import { createPeer } from 'pinet-mesh'
import { sample } from '../load.js'

export const SECRET = 'benchmark'

/** Default settings, but for `autoConnect`, which would change the topology under test. */
export async function start({ serve, forward, connect, scheme = 'tcp' }) {
  const peer = await createPeer({ secret: SECRET, listen: serve || forward ? `${scheme}://127.0.0.1:0` : [], autoConnect: 0 })
  if (serve) peer.handle('echo', (input) => input)
  for (const address of connect) await peer.connect(address)
  let subscriptions = []
  let delivered = 0
  let variables

  return {
    address: peer.addresses[0],
    dial: (address) => peer.connect(address),
    call: (input) => peer.call('echo', input),
    publish: (data) => peer.publish('telemetry', data),
    subscribe: (callback) => peer.subscribe('telemetry', callback).ready,
    set: (key, value) => peer.dht.set(key, value),
    get: (key) => peer.dht.get(key),
    jobs: {
      joinRing: () => peer.dht.join(),
      async subscribeMany(count) {
        for (const subscription of subscriptions) subscription.unsubscribe()
        delivered = 0
        subscriptions = Array.from({ length: count }, (_, i) => peer.subscribe(`sensor.${i}.*`, () => delivered++))
        await Promise.all(subscriptions.map(({ ready }) => ready))
      },
      async publishMany({ topics, each }) {
        for (let n = 0; n < topics * each; n++) await peer.publish(`sensor.${n % topics}.value`, sample(n))
      },
      async expectMany(count) {
        while (delivered < count) await sleep(1)
        if (delivered > count) throw new Error(`Expected ${count} messages, got ${delivered}`)
      },
      async fill(count) {
        await peer.dht.setMany(Array.from({ length: count }, (_, n) => [`key-${n}`, sample(n)]))
      },
      async list(count) {
        let listed = 0
        for await (const [key, { n }] of peer.dht.entries()) if (key === `key-${n}`) listed++
        if (listed !== count) throw new Error(`Expected ${count} keys, listed ${listed}`)
      },
      /** Changes every variable `hz` times a second for `ms`. */
      async drive({ count, hz, ms }) {
        variables ??= Array.from({ length: count }, (_, i) => peer.vars.define(`v.${i}`, 0))
        const begin = performance.now()
        for (let tick = 1; tick <= hz * ms / 1000; tick++) {
          await sleep(begin + tick * 1000 / hz - performance.now())
          for (const variable of variables) variable.set(variable.value + 0.5)
        }
      }
    }
  }
}
