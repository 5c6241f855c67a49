import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import fc from 'fast-check'
import { generate } from 'mqtt-packet'
import { expect, onTestFinished, test } from 'vitest'
import { formatAnnouncement, parseAnnouncement } from '../../node/mqtt/announcement.ts'
import { PacketSizes } from '../../node/mqtt/bounded-socket.ts'
import { formatPayload, parsePayload } from '../../node/mqtt/payload.ts'
import { TopicNames } from '../../node/mqtt/topic-names.ts'
import { PinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { cut, cuts, damage, damaged, text } from '../compat/fuzz.ts'
import { check } from '../fuzz/settings.ts'
import { memory } from '../support/peers.ts'
import { until } from '../support/until.ts'
import { ALL, clientOf, gatewayOn } from './brokers.ts'

const names = new TopicNames('pinet', 512)
const tricky = [...'a/+#% $温😀\uffff\ufdd0\u{1fffe}', '%2F', '%25', '%C3']
const name = fc.array(fc.string({ unit: fc.constantFrom(...tricky), minLength: 1 }), { minLength: 1, maxLength: 5 })
  .map((parts) => parts.join('.'))
const anyLevels = fc.string({ unit: fc.constantFrom(...tricky, ...'.*\0\ud800', '%2E', '%2f', '%00', '%2A', '%ED%A0%80') })

/** The result, or nothing for a refusal. Any other error fails the test. */
function unlessRefused(work) {
  try {
    return work()
  } catch (thrown) {
    expect(thrown).toBeInstanceOf(PinetError)
  }
}

test('every name has a topic that no broker misreads, and comes back from it', () => check(fc.property(name, (given) => {
  const topic = names.topicOf('set', given)
  expect(topic).not.toMatch(/[+#.\p{Noncharacter_Code_Point}]/u)
  expect([topic.split('/').length, names.kindOf(topic), names.nameOf('set', topic)]).toEqual([given.split('.').length + 2, 'set', given])
})))

test('any topic is refused, or is the one topic of its name', () => check(fc.property(anyLevels, (levels) => {
  const found = unlessRefused(() => names.nameOf('set', `pinet/set/${levels}`))
  if (found !== undefined) expect(names.topicOf('set', found)).toBe(`pinet/set/${levels}`)
})))

test('any payload is a value, its own text or bytes, or past a limit', () => {
  const limits = { ...DEFAULT_LIMITS, maxDepth: 3, maxObjects: 5, maxMessageBytes: 40 }
  const json = fc.json({ maxDepth: 2 }).map((given) => Buffer.from(given))
  check(fc.property(fc.oneof(fc.uint8Array(), text, json, fc.tuple(json, damage).map((args) => damaged(...args))), (given) => {
    const payload = Buffer.from(given)
    const value = unlessRefused(() => parsePayload(payload, limits))
    if (value instanceof Uint8Array) expect(payload.equals(value)).toBe(true)
    else if (typeof value === 'string' && value !== `${payload}`) expect(value).toBe(JSON.parse(`${payload}`))
  }))
})

test('every value becomes strict JSON, and JSON comes back as it was', () => {
  const options = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true, withSparseArray: true }
  check(fc.property(fc.anything(options), (value) => void JSON.parse(`${formatPayload(value)}`)))
  check(fc.property(fc.jsonValue(), (value) => {
    const payload = formatPayload(value)
    expect([`${payload}`, `${formatPayload(parsePayload(payload, DEFAULT_LIMITS))}`]).toEqual([JSON.stringify(value), JSON.stringify(value)])
  }))
})

test('what JSON lacks has the forms that the docs give', () => {
  const bytes = Uint8Array.of(1, 2, 3)
  const cases = [
    [[NaN, -Infinity, undefined], '[null,null,null]'],
    [2n ** 64n, '18446744073709551616'],
    [new Date(0), '"1970-01-01T00:00:00.000Z"'],
    [bytes, '[1,2,3]'],
    [bytes.buffer, '[1,2,3]'],
    [new DataView(bytes.buffer, 1), '[2,3]'],
    [Float32Array.of(0.5, NaN), '[0.5,null]'],
    [BigInt64Array.of(-1n), '[-1]'],
    [new Set([1]), '[1]'],
    [new Map([['a', 1]]), '{"a":1}'],
    [new Map([[1, 2]]), '[[1,2]]'],
    [Object.assign(new RangeError('hot'), { code: 7 }), '{"code":7,"name":"RangeError","message":"hot"}']
  ]
  expect(cases.map(([value]) => `${formatPayload(value)}`)).toEqual(cases.map(([, json]) => json))
})

test('an announcement comes back whole, and a damaged one is ignored or well formed', () => check(fc.property(damage, (changes) => {
  const announcement = { gateway: 'g', peer: 'p', state: 'active' } as const
  expect(parseAnnouncement(formatAnnouncement(announcement))).toEqual(announcement)
  expect(parseAnnouncement(damaged(formatAnnouncement(announcement), changes)) ?? announcement)
    .toEqual({ gateway: expect.any(String), peer: expect.any(String), state: 'active' })
})))

test('packet sizes are found however TCP cuts the stream', () => check(fc.property(fc.array(fc.nat(20_000), { maxLength: 4 }), cuts, (lengths, sizes) => {
  const stream = Buffer.concat(lengths.map((length) => generate({ cmd: 'publish', topic: 't', payload: Buffer.alloc(length, 0xff) })))
  const reader = new PacketSizes()
  expect(Math.max(0, ...cut(stream, sizes.map((size) => size * size)).map((chunk) => reader.largestIn(chunk))))
    .toBe(Math.max(0, ...lengths.map((length) => length + 3)))
})))

const packets = (list, protocolVersion) => Buffer.concat(list.map((packet) => generate(packet, { protocolVersion })))
const publishes = ['set/limit', 'call/echo', 'topics/a', 'vars/limit', 'status', 'gateways'].map((topic, i) => ({
  cmd: 'publish',
  topic: `pinet/${topic}`,
  payload: '{"a":[1]}',
  qos: i % 3,
  messageId: i + 1,
  properties: { responseTopic: 'to', correlationData: Buffer.of(1) }
}))

async function servingPeer(options = {}) {
  const peer = await memory().spawn(options)
  peer.vars.define('limit', 0, { writable: true })
  peer.handle('echo', (input) => input)
  return peer
}

test('the embedded broker serves on after clients that send damaged packets', async () => {
  const { addresses: [url] } = await gatewayOn(await servingPeer(), { listen: '127.0.0.1:0', permissions: ALL })
  const session = packets([
    { cmd: 'connect', clientId: 'c', will: { topic: 'pinet/topics/gone', payload: '1', retain: true } },
    { cmd: 'subscribe', messageId: 9, subscriptions: [{ topic: 'pinet/+/#', qos: 1 }] },
    ...publishes
  ], 4)
  await check(fc.asyncProperty(damage, async (changes) => {
    const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {}).resume().end(damaged(session, changes))
    await new Promise((resolve) => socket.on('close', resolve))
  }), 0.25)
  const { publish, on } = await clientOf(url, 'pinet')
  await publish('call/echo', '"alive"')
  await expect.poll(() => on('reply/echo')).toContain('"alive"')
})

test('the gateway outlives a broker that sends damaged packets, and dials again', async () => {
  const connack = { cmd: 'connack', reasonCode: 0, sessionPresent: false, properties: { maximumPacketSize: 9000 } }
  const session = packets([connack, ...publishes], 5)
  const waiting = []
  const server = createServer((socket) => waiting.push(socket.on('error', () => {}).resume()))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const peer = await servingPeer({ reconnect: () => 0 })
  const starting = gatewayOn(peer, { connect: `127.0.0.1:${(server.address() as any).port}`, permissions: ALL, version: '5' })
  ;(await until(() => waiting.shift())).destroy()
  await starting
  await check(fc.asyncProperty(damage, async (changes) => {
    const socket = await until(() => waiting.shift())
    socket.end(damaged(session, changes))
  }), 0.15)
  expect([await until(() => waiting.length), peer.stats().errors.filter(({ code }) => code === 'CALLBACK')]).toEqual([1, []])
})
