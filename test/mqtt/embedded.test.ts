import { once } from 'node:events'
import { connect } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { memory } from '../support/peers.ts'
import { failure, range, record, until } from '../support/until.ts'
import { ALL, clientOf, gatewayOn, retainedAt } from './brokers.ts'

async function setUp(options = {}) {
  const peer = await memory().spawn(options)
  const gateway = await gatewayOn(peer, { listen: '127.0.0.1:0', permissions: ALL })
  return { peer, gateway, errors: record(peer, 'error'), url: gateway.addresses[0] }
}

async function socketTo(url) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {}).resume()
  onTestFinished(() => void socket.destroy())
  await once(socket, 'connect')
  return socket
}

test('a client that stops reading is dropped and reported, and holds up no other', async () => {
  const { peer, errors, url } = await setUp({ limits: { replayBytes: 1_000_000 } })
  const [stalled, healthy] = [await clientOf(url, 'pinet'), await clientOf(url, 'pinet')]
  stalled.client.stream.unpipe().pause()
  for (let sent = 1; errors.length === 0 && sent < 500; sent++) {
    await peer.publish('frame', 'x'.repeat(300_000))
    await until(() => healthy.on('topics/frame').length === sent)
  }
  expect(errors).toMatchObject([{ code: 'OVERLOADED', message: expect.stringContaining('reads too slowly') }])
})

test('a packet that is past the limit ends its connection at its header', async () => {
  const { errors, url } = await setUp()
  const socket = await socketTo(url)
  socket.write(Uint8Array.of(0x10, 0xff, 0xff, 0xff, 0x7f))
  await until(() => socket.destroyed)
  expect(errors).toMatchObject([{ code: 'TOO_LARGE' }])
})

test('connections, subscriptions and retained messages are bounded, and no session is kept', async () => {
  const { errors, url } = await setUp({ maxInbound: 2, limits: { maxOffers: 20, maxQueueBytes: 2_000_000 } })
  const options = { clientId: 'esp32', clean: false }
  const { client, publish } = await clientOf(url, 'pinet', options)
  await client.subscribeAsync(range(19).map((i) => `own/${i}`))
  expect((await failure(client.subscribeAsync('own/more'))).message).toMatch(/Subscribe error/)
  await client.unsubscribeAsync('own/0')
  await client.subscribeAsync('own/more')
  const [second, third] = [await socketTo(url), await socketTo(url)]
  await until(() => third.destroyed)
  await once(second.end(), 'close')
  expect(errors).toMatchObject([{ code: 'OVERLOADED', message: expect.stringContaining('maxInbound') }])
  for (const topic of ['a', 'a', 'a', 'b', 'c']) void publish(topic, Buffer.alloc(900_000), { retain: true }).catch(() => {})
  await until(() => !client.connected)
  expect(Object.keys(await until(() => retainedAt(url, 'pinet').catch(() => {}))).sort()).toEqual(['a', 'b', 'status'])
  const back = await until(() => clientOf(url, 'pinet', options).catch(() => {}))
  expect(back.client.connackPacket.sessionPresent).toBe(false)
})

test('a new subscriber ends on the newest values, though they change as it gets the stored ones', async () => {
  const { peer, url } = await setUp()
  const cells = range(200).map((i) => peer.vars.define(`cell.${i}`, 'old'))
  await expect.poll(async () => Object.keys(await retainedAt(url, 'pinet'))).toHaveLength(201)
  const { heard, last } = await clientOf(url, 'pinet')
  for (const cell of cells) void cell.set('new')
  await until(() => heard.filter(({ text }) => text === '"new"').length >= 200)
  // The store is given out in turn, so this second subscriber's is done after the first's.
  await retainedAt(url, 'pinet')
  expect(new Set(range(200).map((i) => last(`vars/cell/${i}`)))).toEqual(new Set(['"new"']))
})

test('a close ends every connection, logged in or not, and frees the port', async () => {
  const { peer, gateway, url } = await setUp()
  const [silent, { client }] = [await socketTo(url), await clientOf(url, 'pinet')]
  await gateway.close()
  await until(() => silent.destroyed && !client.connected)
  expect((await gatewayOn(peer, { listen: url })).addresses).toEqual([url])
})
