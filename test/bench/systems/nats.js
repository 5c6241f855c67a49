import { connect } from '@nats-io/transport-node'

/** Core NATS with JSON, and callbacks, which its documentation gives as faster than iterators. */
export async function start({ serve, connect: [servers] }) {
  const nats = await connect({ servers, noAsyncTraces: true })
  if (serve) nats.subscribe('echo', { callback: (_error, message) => message.respond(JSON.stringify(message.json())) })
  await nats.flush()
  return {
    call: async (input) => (await nats.request('echo', JSON.stringify(input), { timeout: 10_000 })).json(),
    publish: (data) => void nats.publish('telemetry', JSON.stringify(data)),
    subscribe(callback) {
      nats.subscribe('telemetry', { callback: (_error, message) => callback(message.json()) })
      return nats.flush()
    }
  }
}
