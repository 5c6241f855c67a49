import mqtt from 'mqtt'
import { blobs, carJobs, namesFor, randomFloats, viewerJobs } from '../telemetry/jobs.js'

/** MQTT 5, unencrypted and at QoS 0, with topic aliases, and with each value as 8 bytes. */
export function start({ role, ...options }) {
  return { car, viewer }[role](options)
}

const OPTIONS = { protocolVersion: 5, autoAssignTopicAlias: true, properties: { topicAliasMaximum: 65_535 } }

function dial(address) {
  const client = mqtt.connect(address, OPTIONS)
  client.stream.setNoDelay(true)
  return client.on('error', () => {})
}

async function car({ count, connect }) {
  const topics = namesFor(count).map((name) => name.replaceAll('.', '/'))
  const client = dial(connect)
  const blob = blobs()
  const bytesOf = (value) => Buffer.from(Float64Array.of(value).buffer)
  const setAll = (values) => values.forEach((value, i) => client.publish(topics[i], bytesOf(value), { retain: true }))
  client.on('message', (_, bytes) => client.publish('blob/answer', blob(Number(bytes))))
  await client.subscribeAsync('blob/ask')
  setAll(randomFloats(count))
  await client.publishAsync('ready', '', { qos: 1 })
  return { jobs: carJobs(setAll) }
}

function viewer() {
  function open(screen) {
    let client, onAnswer
    return {
      dial(address) {
        client = dial(address)
        client.subscribe(['battery/#', 'blob/answer'])
        client.on('message', (topic, bytes) => topic === 'blob/answer' ? onAnswer(bytes) : screen.show(topic, bytes.readDoubleLE()))
      },
      fetch: (bytes) => new Promise((resolve) => {
        onAnswer = resolve
        client.publish('blob/ask', String(bytes))
      }),
      close: () => client.endAsync(true)
    }
  }
  return { jobs: viewerJobs(open) }
}
