import { describe, expect, test } from 'vitest'
import { memory, proxyTo } from '../support/peers.ts'
import { range, record, sleep, until } from '../support/until.ts'
import { ALL, clientOf, gatewayOn, mosquitto, newPrefix, sharedMosquitto } from './brokers.ts'

const broker = sharedMosquitto()
const MAX_DELAY_MS = 200

/** A peer that notes each write and call. */
async function setUp(options = {}) {
  const peer = await memory().spawn(options)
  const ran = []
  peer.handle('go', (input) => ran.push(input))
  peer.vars.define('limit', 0, { writable: true, onSet: (value) => ran.push(value) })
  return { peer, ran, prefix: newPrefix() }
}

/** Sends commands until one runs, which also shows that all before it have been dealt with. */
async function recovers({ publish, on }, ran) {
  await until(async () => {
    const answers = on('reply/go').length
    await publish('call/go', '"fresh"')
    await until(() => on('reply/go').length > answers, 500).catch(() => {})
    return ran.includes('fresh')
  })
  return [...new Set(ran)]
}

describe.each(['5', '3.1.1'])('MQTT %s', (version) => {
  test('a retained command never runs, at the start or at a later connection, and neither does its clearing', async () => {
    const { peer, ran, prefix } = await setUp()
    for (const topic of ['set/limit', 'call/go', 'topics/old']) await mosquitto('pub', broker.url, '-r', '-q', '1', '-t', `${prefix}/${topic}`, '-m', '1')
    peer.subscribe('old', (data) => ran.push(data))
    const [client, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
    await gatewayOn(peer, { connect: proxy.address, prefix, version, permissions: ALL })
    await until(() => client.errors().length === 2)
    proxy.reset()
    await expect.poll(() => client.errors().map(({ message }) => message)).toEqual(range(4).map(() => expect.stringMatching(/retained/)))
    await client.publish('call/go', '', { retain: true })
    expect(await recovers(client, ran)).toEqual(['fresh'])
  })

  test('a command that is sent while the gateway is away is not kept for it', async () => {
    const { peer, ran, prefix } = await setUp()
    const [client, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
    await gatewayOn(peer, { connect: proxy.address, prefix, version, permissions: ALL })
    proxy.hold()
    proxy.reset()
    await until(() => client.last('status') === 'offline')
    for (const qos of [1, 2]) await client.publish('call/go', '"queued"', { qos })
    proxy.release()
    expect(await recovers(client, ran)).toEqual(['fresh'])
  })
})

test.each(['5', 'embedded'])('through %s, a command with the retain flag is refused even as it is sent', async (kind) => {
  const { peer, ran, prefix } = await setUp()
  const where = kind === '5' ? { connect: broker.url } : { listen: '127.0.0.1:0' }
  const { addresses: [url = broker.url] } = await gatewayOn(peer, { ...where, prefix, permissions: ALL })
  const client = await clientOf(url, prefix)
  for (const topic of ['set/limit', 'call/go']) await client.publish(topic, '1', { retain: true })
  await expect.poll(client.errors).toMatchObject([{ code: 'INVALID' }, { code: 'INVALID' }])
  await client.publish('call/go', '', { retain: true })
  expect(await recovers(client, ran)).toEqual(['fresh'])
})

test.each(['network', 'broker'])('commands that a stalled %s has held up are refused', async (what) => {
  const { peer, ran, prefix } = await setUp({ deadAfterMs: 60_000 })
  const [client, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
  await gatewayOn(peer, { connect: proxy.address, prefix, permissions: ALL, maxDelayMs: MAX_DELAY_MS })
  if (what === 'broker') broker.signal('SIGSTOP')
  else proxy.hold()
  for (const i of range(50)) await client.publish('set/limit', `${i}`)
  await sleep(2.5 * MAX_DELAY_MS)
  if (what === 'broker') broker.signal('SIGCONT')
  else proxy.release()
  await expect.poll(() => client.errors().map(({ code }) => code)).toEqual(range(50).map(() => 'TIMEOUT'))
  expect(await recovers(client, ran)).toEqual(['fresh'])
})

test('the embedded broker refuses a command that waited for a stalled process, or that is sent again', async () => {
  const { peer, ran, prefix } = await setUp()
  const { addresses: [url] } = await gatewayOn(peer, { listen: '127.0.0.1:0', prefix, permissions: ALL, maxDelayMs: MAX_DELAY_MS })
  const client = await clientOf(url, prefix)
  await client.publish('set/limit', '1')
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1.5 * MAX_DELAY_MS)
  await expect.poll(client.errors).toMatchObject([{ code: 'TIMEOUT', message: expect.stringMatching(/held up/) }])
  await recovers(client, ran)
  await client.publish('set/limit', '2', { qos: 1, dup: true })
  await expect.poll(() => client.errors().at(-1).message).toMatch(/sent again/)
  expect([...new Set(ran)]).toEqual(['fresh'])
})

test('a command does not wait long for its handler, and a call ends with its MQTT 5 expiry', async () => {
  const { peer, prefix } = await setUp({ timeoutMs: 600_000 })
  const errors = record(peer, 'error')
  peer.handle('hang', () => new Promise(() => {}))
  await gatewayOn(peer, { connect: broker.url, prefix, permissions: ALL })
  const client = await clientOf(broker.url, prefix, { protocolVersion: 5 })
  await client.publish('call/later', '')
  await client.publish('call/hang', '', { properties: { messageExpiryInterval: 1 } })
  await expect.poll(() => [client.last('reply/later'), client.last('reply/hang')])
    .toEqual([expect.stringMatching(/NO_HANDLER|UNREACHABLE/), expect.stringContaining('TIMEOUT')])
  expect(errors).toHaveLength(2)
})
