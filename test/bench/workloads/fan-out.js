import { setTimeout as sleep } from 'node:timers/promises'
import { createCertificate } from '../../support/certificate.js'
import { hasNats, startRing, startStar, stopAll } from '../processes.js'
import { PINET } from '../results.js'
import { mapValues, secondsOf, secondsToDeliver } from './timing.js'

/** For gossipsub's mesh and both DHTs' tables to form. */
const SETTLE_MS = 4000

async function deliveryRate(sender, receivers, count) {
  return { 'deliveries/s': count * receivers.length / await secondsToDeliver(sender, receivers, { count }) }
}

const ratioOf = (medians, unit, rival) => medians[PINET][unit] / medians[rival][unit]

export async function topics(results) {
  for (const [subscribers, count] of [[1, 150_000], [8, 30_000]]) {
    const work = `A topic to ${subscribers} subscriber${subscribers > 1 ? 's' : ''}`
    const stars = {
      [PINET]: await startStar('pinet', subscribers),
      'Socket.IO': await startStar('socketio', subscribers),
      'Socket.IO, TLS': await startStar('socketio', subscribers, { tls: createCertificate() }),
      ...hasNats(results) && { NATS: await startStar('nats', subscribers) }
    }
    for (const node of Object.values(stars).flatMap(({ spokes }) => spokes)) await node.ask('subscribe')
    const medians = await results.compare(work, mapValues(stars, ({ hub, spokes }) => () => deliveryRate(hub, spokes, count)))
    results.againstSocketIo(work, medians, 'deliveries/s', 3)
    if ('NATS' in medians) results.atLeast(`${work} ÷ NATS`, ratioOf(medians, 'deliveries/s', 'NATS'), 1)
    await stopAll()
  }
}

export async function broadcast(results) {
  // The counts differ so that each round takes about as long.
  const rings = {
    [PINET]: [await startRing('pinet-broadcast', 16), 25_000],
    'gossipsub, signed': [await startRing('gossipsub', 16, { signed: true }), 150],
    'gossipsub, unsigned': [await startRing('gossipsub', 16, { signed: false }), 500]
  }
  for (const node of Object.values(rings).flatMap(([nodes]) => nodes)) await node.ask('subscribe')
  await sleep(SETTLE_MS)
  const medians = await results.compare('Broadcast among 16 peers', mapValues(rings, ([[first, ...rest], count]) => async () => {
    const rate = await deliveryRate(first, rest, count)
    // Duplicates are still under way after the last delivery, and must not be charged to the next contender.
    await sleep(1000)
    return rate
  }), { warmUps: 1 })
  results.atLeast('Broadcast ÷ signed gossipsub', ratioOf(medians, 'deliveries/s', 'gossipsub, signed'), 20)
  results.atLeast('Broadcast ÷ unsigned gossipsub', ratioOf(medians, 'deliveries/s', 'gossipsub, unsigned'), 1)
}

/** One operation at a time on new keys. One peer writes them, and the one opposite reads them. */
export async function dht(results) {
  const rings = { [PINET]: [await startRing('pinet', 16), 200], 'kad-dht': [await startRing('kad', 16), 8] }
  for (const node of rings[PINET][0]) await node.ask('joinRing')
  await sleep(SETTLE_MS)
  let prefix = 0
  const medians = await results.compare('DHT among 16 peers', mapValues(rings, ([nodes, count]) => async () => {
    const keys = { prefix: ++prefix, count }
    return {
      'sets/s': count / await secondsOf(() => nodes[0].ask('setKeys', keys)),
      'gets/s': count / await secondsOf(() => nodes[8].ask('getKeys', keys))
    }
  }), { warmUps: 1 })
  results.atLeast('DHT set ÷ kad-dht', ratioOf(medians, 'sets/s', 'kad-dht'), 10)
  results.atLeast('DHT get ÷ kad-dht', ratioOf(medians, 'gets/s', 'kad-dht'), 10)
}
