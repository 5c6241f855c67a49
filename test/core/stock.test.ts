import { generateKeyPair } from '@libp2p/crypto/keys'
import { ping } from '@libp2p/ping'
import { describe, expect, test } from 'vitest'
import { MiB } from '../../src/base/limits.ts'
import { spawn, TCP, WS } from '../support/peers.ts'
import { failure, noise, range, record, until } from '../support/until.ts'
import { peerOn, stockNode } from './nodes.ts'

describe.each([['TCP', TCP, '/ip4/127.0.0.1/tcp/0'], ['WebSocket', WS, '/ip4/127.0.0.1/tcp/0/ws']])('over %s', (_, url, multiaddr) => {
  test.each(['the stock node', 'the Node entry'])('%s dials, and both carry calls, topics and 16 MiB at once', async (dialler) => {
    const options = { timeoutMs: 50_000 }
    const stock = await peerOn(await stockNode({ listen: [multiaddr] }), options)
    const ours = await spawn({ listen: url, ...options })
    await (dialler === 'the stock node' ? stock.connect(ours.addresses[0]) : ours.connect(stock.addresses[0]))
    const troubles = [stock, ours].flatMap((peer) => [record(peer, 'unlink'), record(peer, 'error')])
    const large = noise(16 * MiB)

    await Promise.all([[stock, ours], [ours, stock]].map(async ([from, to]) => {
      const heard = []
      to.handle(`same.${to.name}`, (bytes) => Buffer.compare(bytes, large) === 0)
      await to.subscribe('count', (i) => heard.push(i), { from: from.id }).ready
      const same = from.call(`same.${to.name}`, large)
      const echoes = Promise.all(range(2000).map((i) => from.call('pinet.echo', i, { to: to.id })))
      for (const i of range(5000)) await from.publish('count', i)
      expect([await same, await echoes]).toEqual([true, range(2000)])
      await until(() => heard.length >= 5000)
      expect(heard).toEqual(range(5000))
    }))
    expect(troubles.flat()).toEqual([])
  })
})

test('the node keeps its own protocols, outlives the peer, and can carry another', async () => {
  const create = () => stockNode({ listen: ['/ip4/127.0.0.1/tcp/0'], services: { ping: ping() } })
  const [a, b] = [await create(), await create()]
  const own = await a.dial(b.getMultiaddrs())
  const [first, other] = [await peerOn(a), await peerOn(b)]
  await first.connect(other.addresses[0])
  expect(first.id).toBe(a.peerId.toString())
  expect((await failure(peerOn(a))).message).toMatch(/already carries a peer/)
  await first.stop()
  await (a.services as any).ping.ping(b.peerId)
  expect([a.status, own.status]).toEqual(['started', 'open'])
  expect((await (await peerOn(a)).connect(other.addresses[0])).id).toBe(other.id)
})

test('admission and signing hold on a stock node', async () => {
  const privateKey = await generateKeyPair('Ed25519')
  const libp2p = await stockNode({ privateKey, listen: ['/ip4/127.0.0.1/tcp/0'] })
  expect((await failure(peerOn(libp2p, { secret: undefined }))).message).toMatch(/Anyone who reaches/)
  expect((await failure(peerOn(libp2p, { sign: true }))).message).toMatch(/privateKey/)
  const stock = await peerOn(libp2p, { sign: true, privateKey })
  expect((await failure((await spawn({ secret: 'another' })).connect(stock.addresses[0]))).code).toBe('BAD_SECRET')
  const ours = await spawn({ sign: true, connect: stock.addresses })
  expect(await ours.call('pinet.echo', 'signed', { to: stock.id })).toBe('signed')
})
