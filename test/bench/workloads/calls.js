import { createCertificate } from '../../support/certificate.js'
import { PAYLOAD_BYTES, PAYLOADS } from '../load.js'
import { hasNats, startNode, startStar } from '../processes.js'
import { PINET } from '../results.js'
import { mapValues, secondsToDeliver } from './timing.js'

const FORWARDED = 'pinet-mesh, 2 hops'

export async function calls(results) {
  const client = async (...args) => (await startStar(args[0], 1, args[1])).spokes[0]
  const far = await startNode('pinet', { serve: true, connect: [] })
  const forwarder = await startNode('pinet', { forward: true, connect: [far.address] })
  const clients = {
    [PINET]: await client('pinet'),
    [FORWARDED]: await startNode('pinet', { connect: [forwarder.address] }),
    'Socket.IO': await client('socketio'),
    'Socket.IO, TLS': await client('socketio', { tls: createCertificate() }),
    ...hasNats(results) && { NATS: await client('nats') },
    'plain TCP (the limit)': await client('tcp')
  }
  for (const [inFlight, bound, aim, againstNats] of [[64, 2.5, 3, 3], [1, 0.7, 1, 1]]) {
    const work = `Calls, ${inFlight} in flight`
    // The first work is also the one in which the compiler settles.
    const warmUps = inFlight > 1 ? 4 : 2
    const rounds = mapValues(clients, (node) => () => node.ask('calls', { inFlight, ms: 1000 }))
    const medians = await results.compare(work, rounds, { warmUps })
    const ratio = (a, b) => medians[a]['calls/s'] / medians[b]['calls/s']
    results.againstSocketIo(work, medians, 'calls/s', bound, aim)
    if ('NATS' in medians) results.atLeast(`${work} ÷ NATS`, ratio(PINET, 'NATS'), againstNats)
    results.atLeast(`Through a forwarder ÷ direct, ${inFlight} in flight`, ratio(FORWARDED, PINET), 0.4)
  }
}

export async function bulk(results) {
  const stars = { [PINET]: await startStar('pinet', 1), 'bare libp2p stream': await startStar('libp2p', 1) }
  for (const { spokes } of Object.values(stars)) await spokes[0].ask('subscribe')
  const medians = await results.compare('1 MiB payloads', mapValues(stars, ({ hub, spokes }) => async () =>
    ({ 'MB/s': PAYLOADS * PAYLOAD_BYTES / 1e6 / await secondsToDeliver(hub, spokes, { count: PAYLOADS, bytes: PAYLOAD_BYTES }) })))
  results.atLeast('1 MiB payloads ÷ a bare stream', medians[PINET]['MB/s'] / medians['bare libp2p stream']['MB/s'], 0.8)
}

/** The callee publishes to the caller on the same link: 100,000 messages a second, or as many as it can. */
export async function flood(results) {
  const { hub, spokes: [client] } = await startStar('pinet', 1)
  await client.ask('subscribe')
  const p99 = async () => ({ 'µs p99': (await client.ask('calls', { inFlight: 1, ms: 1000 }))['µs p99'] })
  const under = (perSecond) => async () => {
    await hub.ask('startFlood', perSecond)
    const latency = await p99()
    const sent = await hub.ask('stopFlood')
    await client.ask('expect', sent)
    return { ...latency, 'messages/s': sent }
  }
  const floods = { 'steady flood': under(100_000), 'unbounded flood': under() }
  const medians = await results.compare('Call latency', { idle: p99, ...floods })
  const ratio = (name) => medians[name]['µs p99'] / medians.idle['µs p99']
  results.atMost('Call p99, steady flood ÷ idle', ratio('steady flood'), 5)
  results.atMost('Call p99, unbounded flood ÷ idle', ratio('unbounded flood'), 10)
  results.atMost('The same, as an aim', ratio('unbounded flood'), 3)
}
