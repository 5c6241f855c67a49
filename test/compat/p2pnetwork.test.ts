import { execFileSync } from 'node:child_process'
import { inflateSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { p2pnetworkGateway } from '../../node/compat/index.ts'
import { freePort, graph, memory, TCP } from '../support/peers.ts'
import { failure, record, sleep, until } from '../support/until.ts'
import vectors from './p2pnetwork-vectors.json'
import { dial, serve } from './sockets.ts'

const CLOSING = 'CLOSING: Already having a connection together'

/** The values that the vectors' Python expressions stand for. */
const VALUES = new Map<string, unknown>([
  ['\'hello\'', 'hello'],
  ['\'hé✓\'', 'hé✓'],
  [String.raw`{'a': 1, 'b': [True, None], 'c': 'é\x04'}`, { a: 1, b: [true, null], c: 'é\x04' }],
  [String.raw`b'\xff\x00\x01'`, Uint8Array.of(255, 0, 1)],
  ['\'\'', ''],
  ['{\'a\': 1}', { a: 1 }],
  [String.raw`b'\xff\x04\x02'`, Uint8Array.of(255, 4, 2)]
])
const DECODED = [123, true, null, 'x', [1, 2], NaN, 1, 'abc', Uint8Array.of(255), 'a', 'b', 'a\x02b\x02', 'rawdata', Uint8Array.of(255, 4)]

async function join(address, id, options = {}) {
  const node = await dial(address, options)
  node.write(`${id}:10001`)
  return Object.assign(node, { answer: await node.some() })
}

async function setUp(options = {}, peerOptions = {}) {
  const peer = await memory().spawn({ name: 'car:1', ...peerOptions })
  const { addresses: [address] } = await p2pnetworkGateway(peer, { listen: TCP, ...options })
  const [messages, errors] = [record(peer, 'message'), record(peer, 'error')]
  const received = (count) => until(() => messages.length >= count && messages.map(({ data }) => data))
  return { peer, address, messages, errors, received, node: await join(address, 'py') }
}

/** The frames that Python's own compressor makes of these expressions. */
function compressed(name, ...expressions) {
  const module = name === 'bzip2' ? 'bz2' : name
  const source = `import base64, random, sys, ${module}\nrandom.seed(1)
for data in [${expressions}]: sys.stdout.buffer.write(base64.b64encode(${module}.compress(data) + b'${name}') + b'\\2\\4')`
  return execFileSync('python3', ['-c', source], { maxBuffer: 1 << 26 })
}

test('it reads all that the library writes, and decodes as the library does', async () => {
  const { node, received } = await setUp()
  const expected = [...vectors.encode.map(({ python }) => VALUES.get(python)), ...DECODED]
  for (const { hex } of [...vectors.encode, ...vectors.decode]) node.write(Buffer.from(hex, 'hex'))
  expect(await received(expected.length)).toEqual(expected)
})

test('it writes text and bytes as the library does, and zlib where a payload would trip it', async () => {
  const { peer, node } = await setUp()
  for (const { python, hex } of [0, 1, 3, 9].map((i) => vectors.encode[i])) {
    await peer.broadcast(VALUES.get(python))
    expect(`${(await node.upTo(4)).toString('hex')}04`).toBe(hex)
  }
  for (const text of ['', 'a\x04', 'a\x02']) {
    await peer.send('py', text)
    const frame = await node.upTo(4)
    const packed = Buffer.from(frame.subarray(0, -1).toString(), 'base64')
    expect([frame.at(-1), `${packed.subarray(-4)}`, `${inflateSync(packed.subarray(0, -4))}`]).toEqual([2, 'zlib', text])
  }
  for (const [data, payload] of [[{ c: '\x04', n: NaN }, '{"c":"\\u0004","n":NaN}'], ['42', '"42"'], [42, '42']]) {
    await peer.send('py', data)
    expect(`${await node.upTo(4)}`).toBe(payload)
  }
})

test('a node that dials is a neighbour, and the mesh\'s broadcasts reach it', async () => {
  const [edge, far] = await graph(memory(), 2, [[0, 1]])
  const { addresses: [address] } = await p2pnetworkGateway(edge, { listen: TCP })
  const [joined, left] = [record(edge, 'join'), record(edge, 'leave')]
  edge.on('message', ({ from, data, reply }) => from.guest && reply(`${from.name} said ${data}`))
  const node = await join(address, 'py')
  node.write('hi\x04')
  expect(`${await node.upTo(4)}`).toBe('py said hi')
  await far.broadcast('from afar')
  expect(`${await node.upTo(4)}`).toBe('from afar')
  expect(edge.links().at(-1)).toMatchObject({ id: 'p2pnetwork:py', name: 'py', direction: 'inbound', guest: true })
  expect((await failure(edge.call('add', 1, { to: 'py' }))).message).toMatch(/only messages/)
  node.socket.end()
  await expect.poll(() => left).toEqual(joined)
})

test('as acceptor it gives an id with no colon, and pauses after it', async () => {
  const { peer, address } = await setUp()
  peer.on('join', ({ id }) => peer.send(id, 'welcome'))
  const start = performance.now()
  const node = await dial(address)
  node.write('second:1')
  expect(`${await node.upTo(4)}`).toBe('car_1welcome')
  expect(node.times.at(-1) - start).toBeGreaterThan(150)
})

test('send waits for a node to appear', async () => {
  const { peer, address } = await setUp()
  const sent = peer.send('late', 'waiting for you')
  const node = await dial(address)
  node.write('late:1')
  await sent
  expect(`${await node.upTo(4)}`).toBe('car_1waiting for you')
})

test('a node cannot take the name of a peer', async () => {
  const { peer, address } = await setUp()
  await join(address, peer.id)
  expect(peer.peers().at(-1).name).toBe(`p2pnetwork:${peer.id}`)
})

test('as dialler it gives its id and port, waits for the answer, and redials', async () => {
  const peer = await memory().spawn({ name: 'car' })
  const port = await freePort()
  const { addresses } = await p2pnetworkGateway(peer, { listen: TCP, connect: `127.0.0.1:${port}` })
  const listener = await serve(port)
  for (const id of ['first', 'restarted']) {
    const node = await listener.accept()
    expect(await node.some()).toBe(`car:${new URL(addresses[0]).port}`)
    await peer.broadcast('too early')
    node.write(id)
    await peer.waitFor(id)
    await peer.broadcast('hello')
    expect(await node.some()).toBe('hello\x04')
    node.socket.destroy()
  }
})

test.each([
  ['the default id', `${'ab'.repeat(64)}first\x04`, 'ab'.repeat(64), ['first', 'second']],
  ['an object', 'py{"a":1}\x04', 'py', [{ a: 1 }, 'second']],
  ['no way to tell', 'pyfirst\x04', expect.stringMatching(/^127/), ['second']]
])('an answer that runs into the first frame: %s', async (_, answer, name, expected) => {
  const peer = await memory().spawn()
  const [messages, errors] = [record(peer, 'message'), record(peer, 'error')]
  const listener = await serve()
  const started = p2pnetworkGateway(peer, { connect: listener.address })
  const node = await listener.accept()
  await node.some()
  node.write(`${answer}second\x04`)
  await started
  await expect.poll(() => messages).toMatchObject(expected.map((data) => ({ data, from: { name } })))
  expect(errors).toHaveLength(2 - expected.length)
})

test('a second connection to one node is withdrawn by whoever dialled it', async () => {
  const listener = await serve()
  const peer = await memory().spawn()
  const started = p2pnetworkGateway(peer, { listen: `127.0.0.1:${await freePort()}`, connect: listener.address })
  const [ours, links] = [await listener.accept(), record(peer, 'link')]
  const address = `tcp://127.0.0.1:${(await ours.some()).split(':')[1]}`
  const theirs = await join(address, 'py')
  ours.write('py')
  expect(await ours.some()).toBe(CLOSING)
  await Promise.all([ours.closed(), started])
  const again = await join(address, 'py')
  again.socket.end(CLOSING)
  await again.closed()
  await peer.send('py', 'still here')
  expect([await theirs.some(), links.length, listener.sockets.length]).toEqual(['still here\x04', 1, 1])
})

test('a restarted node replaces its old connection, and another host cannot', async () => {
  const { peer, node, address, errors } = await setUp()
  await (await join(address, 'py', { localAddress: '127.0.0.2' })).closed()
  await expect.poll(() => errors).toMatchObject([{ code: 'DUPLICATE' }])
  const restarted = await join(address, 'py')
  await node.closed()
  await peer.send('py', 'hello')
  expect(await restarted.some()).toBe('hello\x04')
})

test('gateways that dial each other and themselves end with one link', async () => {
  const network = memory()
  const connect = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`]
  const [a, b] = [await network.spawn({ name: 'a' }), await network.spawn({ name: 'b' })]
  await Promise.all([a, b].map((peer, i) => p2pnetworkGateway(peer, { listen: connect[i], connect })))
  const messages = record(b, 'message')
  await until(() => a.broadcast('hi').then(() => messages.length > 0))
  await expect.poll(() => [a, b].map((peer) => peer.links().map(({ name }) => name))).toEqual([['b'], ['a']])
})

test.each(['zlib', 'bzip2', 'lzma'])('%s: a long stream is read, and one above the limit is refused', async (name) => {
  const { node, received, errors } = await setUp({}, { limits: { maxMessageBytes: 1_200_000 } })
  node.write(compressed(name, 'b"x" * 1_200_001', 'b"x" * 3_000_000', 'random.randbytes(6000).hex().encode() * 100', 'b""'))
  const [long, empty] = await received(2)
  expect([long.length, long === long.slice(0, 12_000).repeat(100), empty]).toEqual([1_200_000, true, ''])
  expect(errors).toMatchObject([{ code: 'TOO_LARGE' }])
  expect(JSON.parse(await node.upTo(4)).code).toBe('TOO_LARGE')
})

test('each bad frame gets an error, and harms neither the next frame nor another node', async () => {
  const { node, address, received, errors } = await setUp({}, { limits: { maxMessageBytes: 1000, maxDepth: 4 } })
  const other = await join(address, 'other')
  const frames = [
    ['!!!!\x02', 'INVALID'],
    ...['zlib', 'bzip2', 'lzma'].flatMap((name) => [name, `junk ${name}`]).map((packed) => [`${btoa(packed)}\x02`, 'INVALID']),
    ['x'.repeat(1001), 'TOO_LARGE'],
    ['x'.repeat(1_000_000), 'TOO_LARGE'],
    ['[[[[[1]]]]]', 'TOO_LARGE']
  ]
  for (const [frame, code] of frames) {
    node.write(`${frame}\x04`)
    expect(JSON.parse(await node.upTo(4))).toEqual({ code, error: expect.any(String) })
  }
  node.write('[INFO] [[[[[\x04')
  await received(1)
  other.write('fine\x04')
  expect(await received(2)).toEqual(['[INFO] [[[[[', 'fine'])
  expect(errors.map(({ code }) => code)).toEqual(['INVALID', 'TOO_LARGE'])
})

test('HTTP, an endless id and silence make no neighbour', async () => {
  const { peer, address, messages } = await setUp({}, { limits: { handshakeMs: 1000 } })
  const joined = record(peer, 'join')
  await failure(fetch(`${address.replace('tcp', 'http')}/a:1`, { method: 'POST', body: '\x04evil\x04' }))
  await Promise.all(['POST /a:1', 'x'.repeat(600), 'no port', ''].map(async (greeting) => {
    const stranger = await dial(address)
    stranger.write(greeting)
    await stranger.closed()
    expect(stranger.bytes).toHaveLength(0)
  }))
  expect([joined, messages]).toEqual([[], []])
})

test('a greeting may come in pieces', async () => {
  const { address, peer } = await setUp()
  const node = await dial(address)
  node.write('sp')
  await sleep(60)
  node.write('lit:80')
  expect((await peer.waitFor('split')).id).toBe('p2pnetwork:split')
})

test('permissions decide whether a node may send, and whether it may hear', async () => {
  const deaf = await setUp({ permissions: { publish: ['pinet.message'] } })
  await deaf.peer.broadcast('private')
  deaf.node.write('heard\x04')
  expect(await deaf.received(1)).toEqual(['heard'])
  await deaf.peer.disconnect('py')
  await deaf.node.closed()
  expect(`${deaf.node.bytes}`).toBe('car_1')

  const mute = await setUp({ permissions: { subscribe: ['pinet.message'] } })
  mute.node.write('unheard\x04')
  await expect.poll(() => mute.errors).toMatchObject([{ code: 'DENIED' }])
  await mute.peer.broadcast('public')
  expect([await mute.node.some(), mute.messages]).toEqual(['public\x04', []])
})
