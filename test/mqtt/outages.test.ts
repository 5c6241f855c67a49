import { expect, onTestFinished, test } from 'vitest'
import { freePort, memory, proxyTo } from '../support/peers.ts'
import { range, record, until } from '../support/until.ts'
import { ALL, clientOf, gatewayOn, newPrefix, retainedAt, sharedMosquitto, startMosquitto } from './brokers.ts'

const broker = sharedMosquitto()

async function setUp(options = {}) {
  const peer = await memory().spawn(options)
  return { peer, errors: record(peer, 'error'), prefix: newPrefix(), speed: peer.vars.define('speed', 1, { writable: true }) }
}

test('a broker that starts late, and then restarts with nothing, gets the values and takes commands', async () => {
  const own = await startMosquitto()
  onTestFinished(() => own.remove())
  await own.kill()
  const { peer, errors, prefix, speed } = await setUp({ reconnect: () => 20 })
  await gatewayOn(peer, { connect: own.url, prefix, permissions: ALL })
  expect(errors).toMatchObject([{ code: 'UNREACHABLE', message: expect.stringContaining('nothing listens there') }])
  for (const value of [2, 4]) {
    await speed.set(value)
    await own.start()
    const { last, publish } = await clientOf(own.url, prefix)
    await expect.poll(() => [last('status'), last('vars/speed')]).toEqual(['online', `${value}`])
    await publish('set/speed', `${value + 1}`)
    await until(() => speed.value === value + 1)
    errors.length = 0
    await own.kill()
    await expect.poll(() => errors[0]).toMatchObject({ code: 'PEER_LOST', message: expect.stringContaining(own.url) })
    // With no failed dial between them, a second loss this soon would count as the same fault, and not be reported.
    await expect.poll(() => errors.at(-1)).toMatchObject({ code: 'UNREACHABLE' })
  }
})

test('in an outage the will says so, topics wait, and what went stale meanwhile is cleared afterwards', async () => {
  const { peer, prefix, speed } = await setUp()
  const [{ on, last }, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
  await gatewayOn(peer, { connect: proxy.address, prefix })
  proxy.hold()
  proxy.reset()
  await until(() => last('status') === 'offline' && peer.stats().errors.length > 0)
  speed.remove()
  for (const i of range(3)) await peer.publish('lap', i)
  proxy.release()
  await expect.poll(() => on('topics/lap')).toEqual(['0', '1', '2'])
  await expect.poll(() => retainedAt(broker.url, prefix)).toEqual({ status: 'online' })
})

test('values and a status from before a power cut are put right at the start', async () => {
  const { peer, prefix } = await setUp()
  const { publish } = await clientOf(broker.url, prefix)
  const stored = { status: 'online', 'vars/gone': '9', 'vars/speed': '9', 'vars/not.a.name': '9', other: 'kept' }
  for (const [topic, text] of Object.entries(stored)) await publish(topic, text, { retain: true, qos: 1 })
  await gatewayOn(peer, { connect: broker.url, prefix })
  expect(await retainedAt(broker.url, prefix)).toEqual({ status: 'online', 'vars/speed': '1', other: 'kept' })
})

test('a stalled broker costs bounded memory, each loss is counted, and the newest of everything comes', async () => {
  const { peer, errors, prefix, speed } = await setUp({ limits: { replayBytes: 200_000 }, deadAfterMs: 60_000 })
  const [{ on, last }, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
  await gatewayOn(peer, { connect: proxy.address, prefix })
  let seen = -1
  peer.subscribe('log', ([i]) => (seen = i))
  proxy.hold()
  for (const i of range(200)) {
    void speed.set(i)
    void peer.publish('log', [i, 'x'.repeat(10_000)])
    if (i % 10 === 9) await until(() => seen === i)
  }
  expect(errors[0]).toMatchObject({ code: 'OVERLOADED' })
  proxy.release()
  await until(() => last('topics/log')?.startsWith('[199,') && last('vars/speed') === '199')
  const dropped = () => errors.reduce((sum, { message }) => sum + Number(/: (\d+)\./.exec(message)[1]), 0)
  await expect.poll(() => dropped() + on('topics/log').length).toBe(200)
  expect([proxy.bytes.up < 300_000, on('vars/speed').length < 5]).toEqual([true, true])
})

test('a publisher on the gateway\'s peer that awaits is slowed to the broker\'s pace, and loses nothing', async () => {
  const { peer, errors, prefix } = await setUp({ limits: { replayBytes: 200_000 }, deadAfterMs: 60_000 })
  const [{ on }, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
  await gatewayOn(peer, { connect: proxy.address, prefix })
  proxy.delay(5)
  for (let i = 0; i < 300; i++) await peer.publish('log', 'x'.repeat(5000))
  await expect.poll(() => [on('topics/log').length, errors]).toEqual([300, []])
})

test('on a slow link an answer and a value do not wait behind a backlog of topics', async () => {
  const { peer, prefix, speed } = await setUp()
  const [{ on, last, publish }, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
  peer.handle('go', () => speed.set(2))
  await gatewayOn(peer, { connect: proxy.address, prefix, permissions: ALL })
  proxy.throttle(40_000)
  for (const i of range(1000)) void peer.publish('log', [i, 'x'.repeat(2000)])
  await publish('call/go', '')
  await until(() => last('reply/go') && last('vars/speed') === '2')
  expect(on('topics/log').length).toBeLessThan(500)
  proxy.heal()
  await expect.poll(() => on('topics/log').map((text) => JSON.parse(text)[0])).toEqual(range(1000))
})

test('a broker that stays silent is given up, reported and dialled again', async () => {
  const { peer, errors, prefix, speed } = await setUp({ deadAfterMs: 400 })
  const proxy = await proxyTo(broker.url)
  await gatewayOn(peer, { connect: proxy.address, prefix })
  await until(async () => (await retainedAt(broker.url, prefix)).status === 'online')
  proxy.hold()
  await speed.set(2)
  await expect.poll(() => errors).toContainEqual(expect.objectContaining({ code: 'PEER_LOST', message: expect.stringContaining('silent') }))
  proxy.release()
  await expect.poll(() => retainedAt(broker.url, prefix)).toEqual({ status: 'online', 'vars/speed': '2' })
})

test('a close is bounded while the broker stalls, says what is lost, and leaves the will to speak', async () => {
  const { peer, errors, prefix } = await setUp({ deadAfterMs: 60_000 })
  const [{ last }, proxy] = [await clientOf(broker.url, prefix), await proxyTo(broker.url)]
  await gatewayOn(peer, { connect: proxy.address, prefix })
  proxy.hold()
  for (const i of range(3)) await peer.publish('lap', i)
  await peer.stop({ timeoutMs: 100 })
  expect(errors).toMatchObject([{ code: 'STOPPED', message: expect.stringMatching(/: 3\.$/) }])
  proxy.reset()
  await expect.poll(() => last('status')).toBe('offline')
})

test('the peer\'s reconnect hook can give the broker up, and a close is idempotent', async () => {
  const asked = []
  const { peer } = await setUp({ reconnect: ({ address }) => asked.push(address) && false })
  const url = `mqtt://127.0.0.1:${await freePort()}`
  const gateway = await gatewayOn(peer, { connect: url.replace('//', '//user:hunter2@') })
  await Promise.all([gateway.close(), gateway.close()])
  expect([asked, gateway.addresses, JSON.stringify(peer.stats().errors).includes('hunter2')]).toEqual([[url], [], false])
})
