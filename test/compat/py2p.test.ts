import { once } from 'node:events'
import { deflateSync } from 'node:zlib'
import { encode } from '@msgpack/msgpack'
import { expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { py2pGateway } from '../../node/compat/index.ts'
import { protocolId } from '../../node/compat/py2p/ids.ts'
import { createCertificate } from '../support/certificate.js'
import { freePort, graph, memory, TCP, WS } from '../support/peers.ts'
import { failure, range, record, until } from '../support/until.ts'
import { bin, frame, framed, greet, handshake, hashed, joinAs, MESH_ID, packetsIn, seconds } from './py2p-node.ts'
import vectors from './py2p-vectors.json'
import { dial, serve } from './sockets.ts'

async function setUp(options = {}, peerOptions = {}) {
  const peer = await memory().spawn(peerOptions)
  const { addresses: [address] } = await py2pGateway(peer, { listen: TCP, ...options })
  const [messages, errors] = [record(peer, 'message'), record(peer, 'error')]
  const received = (count) => until(() => messages.length >= count && messages.map(({ data }) => data))
  return { peer, address, messages, errors, received }
}

const summary = ({ main, sub, values }) => [main, sub, ...values]
const RICH = ['é中😀', Uint8Array.of(255, 0), { k: [1, -1, 2 ** 40, 1.5, null, true] }]

test('protocol ids are the real programs\'', () => {
  for (const [name, id] of Object.entries(vectors.protocolIds)) expect(protocolId(name.split('|')[0], 'tcp')).toBe(id)
})

test.each([
  ['py mesh, no compression', ['hello', RICH, 'direct', 'last']],
  ['py mesh, zlib', ['hello']],
  ['py mesh, gzip', ['hello']],
  ['js mesh', ['hello', RICH, [new Date(0), Uint8Array.of(1, 2), null]]]
])('it reads the transcript "%s", and answers in that dialect', async (name, expected) => {
  const { address, received, errors } = await setUp()
  const frames = vectors.scenarios.find((scenario) => scenario.name === name).steps
    .flatMap((step: any) => step.frames ?? []).filter(({ from, hex }) => from === 'dialler' && hex)
  const node = await greet(await dial(address), Buffer.from(frames.map(({ hex }) => hex).join(''), 'hex'))
  node.write(frame(2, 'any', 0, 2, 'end'))
  expect(await received(expected.length + 1)).toEqual([...expected, 'end'])
  const { sender } = node.theirs
  const port = Number(new URL(address).port)
  expect(summary(node.theirs)).toEqual([2, 5, sender, name === 'js mesh' ? MESH_ID : bin(MESH_ID), ['127.0.0.1', port], [19, 17]])
  expect(packetsIn(node.bytes).filter(({ main, sub }) => main === 1 || sub === 5)).toHaveLength(1)
  expect(errors).toEqual([])
})

test.each([[[]], [[19]], [[17]], [[32, 19, 17, 16, 18]], [[32, 16, 18]]])('with %j offered, a burst is aligned, and equal messages differ', async (codes) => {
  const { peer, address } = await setUp()
  const node = await joinAs(address, 'py', { codes })
  for (const i of range(200)) await peer.broadcast(i < 100 ? 'same' : 'x'.repeat(i))
  const packets = await node.packets(200)
  expect(new Set(packets.map(({ id }) => id)).size).toBe(200)
  expect(new Set(packetsIn(node.bytes).map(({ raw }) => raw.length % 8))).toEqual(new Set([0]))
  expect([node.theirs.isPlain, packets[0].isPlain]).toEqual([true, !codes.includes(19) && !codes.includes(17)])
  expect(summary(packets[99])).toEqual([0, 0, 'same'])
})

test('values go in the forms that Python reads', async () => {
  const { peer, address } = await setUp()
  const node = await joinAs(address, 'py')
  const values = [[1], [], ['a', 'b'], undefined, new Date(0), new Map([[1, 2]]), new Set([1]), Int16Array.of(-1), 2 ** 40]
  for (const value of values) await peer.send('py', value)
  const packets = await node.packets(values.length)
  expect(packets.map(({ values }) => values))
    .toEqual([[[1]], [[]], ['a', 'b'], [null], ['1970-01-01T00:00:00.000Z'], [{ 1: 2 }], [[1]], [[-1]], [2 ** 40]])
  expect(packets.at(-1).raw.toString('hex')).toContain('cf0000010000000000')
  expect((await failure(peer.send('py', 2n ** 64n))).message).toMatch(/64 bits/)
  expect((await failure(peer.call('add', 1, { to: 'py' }))).message).toMatch(/only messages/)
})

test('a flood is delivered once, passed on unchanged, and never sent back; our own is one message for all', async () => {
  const [edge, far] = await graph(memory(), 2, [[0, 1]])
  const { addresses: [address] } = await py2pGateway(edge, { listen: TCP })
  const messages = record(edge, 'message')
  const [a, b] = [await joinAs(address, 'a'), await joinAs(address, 'b')]
  const flood = frame(0, bin('a'), seconds(), 0, 'news')
  a.write(flood)
  expect((await b.packets(1))[0].raw).toEqual(flood)
  b.write(flood)
  await far.broadcast('from the mesh')
  const [[atA], [, atB]] = [await a.packets(1), await b.packets(2)]
  expect([atA.id, summary(atA)]).toEqual([atB.id, [0, 0, 'from the mesh']])
  b.write(atB.raw)
  b.say(2, 2, 'end')
  await until(() => messages.length >= 3 || messages.at(-1).data === 'end')
  await edge.broadcast('not for b', { exclude: 'b' })
  await edge.broadcast('near', { hops: 1 })
  expect((await a.packets(3)).slice(1).map(summary)).toEqual([[2, 2, 'not for b'], [2, 2, 'near']])
  expect((await b.packets(3)).slice(2).map(summary)).toEqual([[2, 2, 'near']])
  expect(messages.filter(({ from }) => from.guest).map(({ from, data }) => [from.id, data]))
    .toEqual([['py2p:a', 'news'], ['py2p:b', 'end']])
})

test('a wrong clock on either side silences neither', async () => {
  const { peer, address, received } = await setUp()
  const node = await joinAs(address, 'py', { time: seconds() + 3600 })
  await peer.broadcast('heard')
  expect((await node.packets(1))[0].time).toBeGreaterThan(seconds() + 3540)
  node.write(frame(0, bin('slow'), 1000, 0, 'from 1970'))
  expect(await received(1)).toEqual(['from 1970'])
})

test('a reply to a node that is no neighbour finds and dials it, and one that cannot is reported', async () => {
  const { address, messages, errors, received } = await setUp({}, { limits: { handshakeMs: 3000 } })
  const [near, listener] = [await joinAs(address, 'near'), await serve()]
  for (const id of ['far', 'lost']) near.write(frame(0, bin(id), seconds(), 0, 'hi'))
  await received(2)
  for (const { reply } of messages) await reply('answer')
  const requests = await near.packets(2)
  expect(summary(requests[0])).toEqual([0, 8, expect.any(Uint8Array), bin('far')])
  near.say(0, 10, requests[0].values[0], [['127.0.0.1', Number(new URL(listener.address).port)], bin('far')])
  const far = await greet(await listener.accept(), handshake('far'))
  expect(summary((await far.packets(1))[0])).toEqual([2, 2, 'answer'])
  expect(await until(() => errors[0])).toMatchObject({ code: 'UNREACHABLE', message: expect.stringContaining('"lost"') })
})

test('it tells who its neighbours are, and where one is', async () => {
  const { address } = await setUp()
  const a = await joinAs(address, 'a', { port: 11 })
  await joinAs(address, 'b', { port: 12 })
  a.say(2, 8, '*')
  a.say(0, 8, 'r1', bin('b'))
  const entries = [[['127.0.0.1', 11], bin('a')], [['127.0.0.1', 12], bin('b')]]
  expect((await a.packets(2)).map(summary)).toEqual([[2, 7, entries], [0, 10, 'r1', entries[1]]])
})

test('other subnets, sync and Chord are refused with the reason, and without a word', async () => {
  const peer = await memory().spawn()
  for (const [subnet, why] of [['chord', /peer.dht/], ['sync', /sharedMap/], ['sync1', /sharedMap/], [5, /must be text/]]) {
    expect((await failure(py2pGateway(peer, { listen: TCP, subnet } as any))).message).toMatch(why)
  }
  for (const [protocol, why] of [[vectors.protocolIds['sync0|Plaintext'], /sync network/], [MESH_ID, /subnet "mesh".*"car"/]] as any) {
    const { address, errors } = await setUp({ subnet: 'car' })
    const node = await dial(address)
    node.write(handshake('py', { protocol }))
    await node.closed()
    expect([node.bytes.length, await until(() => errors[0])])
      .toMatchObject([0, { code: 'WRONG_NETWORK', message: expect.stringMatching(why) }])
  }
  const { address, errors } = await setUp()
  ;(await joinAs(address, 'py')).say(0, 11, 'key', 'value')
  expect((await until(() => errors[0])).message).toMatch(/sync or Chord/)
})

test('the peer\'s limits cost one message each, and a wrong checksum costs the link', async () => {
  const { address, received, errors } = await setUp({}, { limits: { maxMessageBytes: 1000, maxDepth: 4, maxObjects: 50 } })
  const node = await joinAs(address, 'py', { codes: [19] })
  for (const value of ['x'.repeat(1100), 'x'.repeat(1_000_000), [[[[[1]]]]], range(60).map(() => [])]) node.say(2, 2, value)
  node.write(framed(deflateSync(hashed(encode([2, 'py', 0, 2, 'x'.repeat(1_000_000)])))))
  node.write(framed(hashed(Buffer.from('95020000c1', 'hex'))))
  node.say(2, 2, [[[[1]]]])
  expect([await received(1), errors.map(({ code }) => code)]).toEqual([[[[[[1]]]]], ['TOO_LARGE', 'INVALID']])
  node.write(framed(Buffer.alloc(50)))
  await node.closed()
  expect((await until(() => errors[2])).message).toMatch(/checksum/)
})

test('permissions decide whether a node may send or hear, also through other nodes', async () => {
  const { peer, address, errors, messages } = await setUp({ permissions: { subscribe: ['pinet.message'] } })
  const [a, b] = [await joinAs(address, 'a'), await joinAs(address, 'b')]
  a.say(0, 0, 'unheard')
  await until(() => errors[0]?.code === 'DENIED')
  await peer.broadcast('public')
  expect([(await b.packets(1)).map(summary), messages]).toEqual([[[0, 0, 'public']], []])
})

test('HTTP, silence and web pages make no neighbour', async () => {
  const { peer, address, errors } = await setUp({}, { limits: { handshakeMs: 500 } })
  const joined = record(peer, 'join')
  await failure(fetch(address.replace('tcp', 'http'), { method: 'POST', body: handshake('evil') }))
  await (await dial(address)).closed()
  const { addresses: [ws] } = await py2pGateway(peer, { listen: WS, subnet: 'other' })
  await failure(once(new WebSocket(ws, { origin: 'http://page.test' }), 'open'))
  await expect.poll(() => errors.map(({ code }) => code)).toEqual(['INVALID', 'TIMEOUT', 'DENIED'])
  expect(joined).toEqual([])
})

test.each(['tcp', 'tls', 'ws', 'wss'])('over %s, gateways that dial each other and themselves are one neighbour each', async (scheme) => {
  const network = memory()
  const connect = [`${scheme}://127.0.0.1:${await freePort()}`, `${scheme}://127.0.0.1:${await freePort()}`]
  const peers = [await network.spawn(), await network.spawn()]
  const [messages, joined] = [record(peers[1], 'message'), record(peers[1], 'join')]
  const own = scheme === 'wss' && createCertificate()
  const tls = own ? { ...own, ca: own.cert } : {}
  const gateways = await Promise.all(peers.map((peer, i) => py2pGateway(peer, { listen: connect[i], connect, tls })))
  await until(() => peers.every((peer) => peer.links().length === 1))
  const large = new Uint8Array(300_000).map((_, i) => i * i >> 7)
  await peers[0].broadcast(large)
  await peers[0].stop()
  await until(() => peers[1].links().length === 0)
  expect([gateways[0].addresses, joined.length, messages.length]).toEqual([[connect[0]], 1, 1])
  expect(Buffer.compare(messages[0].data, large)).toBe(0)
})

test.each(['tls', 'ws'])('a wrong transport is named at both ends: %s', async (scheme) => {
  const [plain, other] = [await setUp(), await setUp({ listen: `${scheme}://127.0.0.1:0` })]
  await py2pGateway(other.peer, { connect: plain.address.replace('tcp', scheme) })
  await py2pGateway(plain.peer, { connect: other.address.replace(scheme, 'tcp') })
  const said = (errors) => errors.map(({ message }) => message).join('\n')
  await expect.poll(() => said(plain.errors)).toMatch(/refused.*over tcp:/)
  for (const who of ['refused', 'Cannot connect']) {
    await expect.poll(() => said(other.errors)).toMatch(new RegExp(`${who}.*not speak ${scheme}`))
  }
})

test('a dialled node that resets its connection leaves, and is dialled again until it is disconnected', async () => {
  const [listener, redials] = [await serve(), []]
  const peer = await memory().spawn({ reconnect: ({ error }) => void redials.push(error.code) })
  const [joined, left] = [record(peer, 'join'), record(peer, 'leave')]
  const started = py2pGateway(peer, { connect: listener.address })
  ;(await greet(await listener.accept(), handshake('py'))).socket.resetAndDestroy()
  const again = await greet(await listener.accept(), handshake('py'))
  await started
  await peer.disconnect('py')
  await again.closed()
  await peer.stop()
  expect([joined.length, left.length, redials]).toEqual([2, 2, ['PEER_LOST']])
})

test('a node that is slow to speak is greeted as py2p, and as js2p once it is known to be that', async () => {
  const listener = await serve()
  const peer = await memory().spawn()
  await py2pGateway(peer, { connect: listener.address })
  for (const protocol of [bin(MESH_ID), MESH_ID]) {
    const node = await listener.accept()
    expect((await until(() => packetsIn(node.bytes)[0])).values[1]).toEqual(protocol)
    node.write(handshake('js', { as: String }))
  }
  expect((await peer.waitFor('js')).id).toBe('py2p:js')
})
