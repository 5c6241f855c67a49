import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import mqtt from 'mqtt'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { mqttGateway } from '../../node/mqtt/index.ts'
import { freePort } from '../support/peers.ts'
import { until } from '../support/until.ts'

export const ALL = { read: ['**'], write: ['**'], call: ['**'], publish: ['**'], subscribe: ['**'] }

/** Debian's Mosquitto. `configure` gets a function that writes a file, and returns lines for the listener. */
export async function startMosquitto(configure: any = () => ['allow_anonymous true']) {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-mosquitto-'))
  const file = (name, text) => {
    writeFileSync(join(folder, name), text)
    return join(folder, name)
  }
  const port = await freePort()
  const lines = ['user root', 'set_tcp_nodelay true', `listener ${port} 127.0.0.1`, ...await configure(file, folder)]
  const config = file('mosquitto.conf', `${lines.join('\n')}\n`)
  let child
  const broker = {
    port,
    url: `mqtt://127.0.0.1:${port}`,
    async start() {
      let log = ''
      child = spawn('mosquitto', ['-c', config], { env: { PATH: `${process.env.PATH}:/usr/sbin` } })
      child.stderr.on('data', (chunk) => (log += chunk))
      await once(child, 'spawn')
      await until(() => / running/.test(log) || child.exitCode !== null)
      if (child.exitCode !== null) throw new Error(`Mosquitto did not start:\n${log}`)
    },
    signal: (signal) => child.kill(signal),
    async kill(signal = 'SIGKILL') {
      if (child.kill(signal)) await once(child, 'close')
    },
    async remove() {
      await broker.kill()
      rmSync(folder, { recursive: true })
    }
  }
  await broker.start()
  return broker
}

/** One broker for all tests of a file, which keep apart by their prefixes. */
export function sharedMosquitto(configure?) {
  const shared: any = {}
  beforeAll(async () => void Object.assign(shared, await startMosquitto(configure)))
  afterAll(() => shared.remove())
  return shared
}

export const newPrefix = () => `t${crypto.randomUUID().slice(0, 8)}`

/** A gateway that closes with the test. A loaded machine must not make its commands late. */
export async function gatewayOn(peer, options) {
  const gateway = await mqttGateway(peer, { maxDelayMs: 60_000, ...options })
  onTestFinished(() => gateway.close())
  return gateway
}

/** An MQTT client that hears everything under a prefix. Its methods take topics without the prefix. */
export async function clientOf(url, prefix, options = {}, beforeSubscribing?) {
  const client = await mqtt.connectAsync(url, { reconnectPeriod: 0, writeCache: false, ...options }, false)
  onTestFinished(() => void client.end(true))
  client.on('error', () => {}).stream.setNoDelay?.(true)
  const heard = []
  client.on('message', (topic, payload, packet) => heard.push({ topic: topic.slice(prefix.length + 1), text: `${payload}`, packet }))
  await beforeSubscribing?.(client)
  await client.subscribeAsync(`${prefix}/#`)
  const on = (topic) => heard.filter((message) => message.topic === topic).map(({ text }) => text)
  return {
    client,
    heard,
    on,
    last: (topic) => on(topic).at(-1),
    errors: () => on('errors').map((text) => JSON.parse(text)),
    publish: (topic, payload, settings = {}) => client.publishAsync(`${prefix}/${topic}`, payload, settings)
  }
}

/** What a new subscriber gets from the broker's store. */
export async function retainedAt(url, prefix) {
  const mark = `mark/${newPrefix()}`
  // Mosquitto sends its store ahead of any later message. aedes takes its time, and sends the newest last.
  const { client, heard, publish, on } = await clientOf(url, prefix, {}, (early) =>
    early.publishAsync(`${prefix}/${mark}`, 'end', { retain: true, qos: 2 }))
  await until(() => on(mark).length > 0)
  await publish(mark, '', { retain: true })
  await until(() => on(mark).length > 1)
  await client.endAsync()
  const stored = heard.filter(({ topic, packet }) => packet.retain && topic !== mark)
  return Object.fromEntries(stored.map(({ topic, text }) => [topic, text]))
}

/** Runs mosquitto_pub or mosquitto_sub to its end, and gives its lines. */
export async function mosquitto(tool, url, ...args) {
  const { stdout } = await promisify(execFile)(`mosquitto_${tool}`, ['-h', '127.0.0.1', '-p', new URL(url).port, ...args])
  return stdout.split('\n').slice(0, -1)
}

/** What a peer's own subscription gets. */
export async function heardBy(peer, pattern = '**') {
  const heard = []
  await peer.subscribe(pattern, (data, { topic }) => heard.push([topic, data])).ready
  return heard
}
