import { noise } from '@chainsafe/libp2p-noise'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { createLibp2p } from 'libp2p'
import { expect, onTestFinished, test } from 'vitest'
import { parseAddress } from '../../src/transport/address.ts'
import { MeshKeys } from '../../src/link/credentials.ts'
import { PROTOCOL } from '../../src/link/index.ts'
import { dialOnStream } from '../fuzz/rogue.ts'
import { createCertificate } from '../support/certificate.js'
import { fails, proxyTo, SECRET, spawn, TCP, WS } from '../support/peers.ts'
import { record, until } from '../support/until.ts'

test.for([
  ['BAD_SECRET', { secret: 'another' }],
  ['BAD_SECRET', { open: true }],
  ['WRONG_NETWORK', { network: 'pit' }]
] as const)('%s for %o: an error event on both sides, and the cause of failed requests', async ([code, options]) => {
  const car = await spawn({ name: 'car', listen: TCP })
  const stranger = await spawn({ connect: car.addresses, ...options })
  const errors = [car, stranger].map((peer) => record(peer, 'error'))
  car.handle('lights.set', () => true)
  await fails(stranger.call('lights.set', true, { timeoutMs: 600_000 }), code, /Give both the same/)
  await fails(stranger.vars.snapshot(), code)
  await fails(stranger.connect(car.addresses[0]), code)
  await expect.poll(() => errors.map((list) => list.map((error) => error.code))).toEqual([[code], [code]])
  expect([car.peers(), stranger.peers()]).toEqual([[], []])
})

test('nothing readable crosses the wire', async () => {
  const car = await spawn({ name: 'systems-computer', listen: TCP })
  const proxy = await proxyTo(car.addresses[0])
  const chunks = []
  proxy.tap = (chunk) => chunks.push(chunk)
  const ui = await spawn({ connect: proxy.address })
  await ui.call('pinet.echo', 'open the contactor', { to: 'systems-computer' })
  const wire = Buffer.concat(chunks)
  expect(['/noise', SECRET, 'systems-computer', 'contactor', 'pinet'].filter((text) => wire.includes(text))).toEqual(['/noise'])
})

test('with no secret a peer listens only on loopback TCP, unless it is open', async () => {
  for (const listen of ['tcp://0.0.0.0:0', WS, 'tcp://[::]:0']) {
    await fails(spawn({ secret: undefined, listen }), 'INVALID', /Set `secret`, or `open: true`/)
  }
  const local = await spawn({ secret: undefined, listen: 'localhost:0' })
  const open = await spawn({ open: true, listen: WS })
  const client = await spawn({ secret: undefined, connect: [...local.addresses, ...open.addresses] })
  await expect.poll(() => client.links().length).toBe(2)
})

test('addresses follow the order of listen, and a taken port is named and leaves nothing open', async () => {
  const car = await spawn({ listen: [WS, '/ip4/127.0.0.1/tcp/0', '127.0.0.1:0'], announce: 'ws://car.test:4001' })
  expect(car.addresses.map((address) => address.replace(/:[1-9]\d+$/, '')))
    .toEqual(['ws://127.0.0.1', 'tcp://127.0.0.1', 'tcp://127.0.0.1'])
  expect(car.topology()[0].addresses).toEqual(['ws://car.test:4001'])
  const servers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPServerWrap').length
  for (const taken of car.addresses) await fails(spawn({ listen: [TCP, taken] }), 'ADDRESS_IN_USE', new RegExp(taken))
  await until(() => servers() === 3)
})

test('wss works with a trusted certificate, and says what is wrong with another', async () => {
  const { cert, key } = createCertificate()
  await fails(spawn({ listen: 'wss://127.0.0.1:0' }), 'INVALID', /tls: \{ cert, key \}/)
  await fails(spawn({ listen: 'wss://127.0.0.1:0', tls: { cert, key: 'not a key' } }), 'INVALID', /Cannot listen/)
  const car = await spawn({ name: 'car', listen: 'wss://127.0.0.1:0', tls: { cert, key } })
  await fails((await spawn()).connect(car.addresses[0]), 'UNREACHABLE', /certificate is not trusted/)
  const ui = await spawn({ connect: car.addresses, tls: { ca: cert } })
  expect(await ui.call('pinet.echo', 'secure', { to: 'car' })).toBe('secure')
})

test.for([
  [{ secrte: 's' }, /Unknown option "secrte". Did you mean "secret"/],
  [{ secret: 'pinet1_AAAA' }, /Pass it as `invite`/],
  [{ url: 'ws://car.test' }, /as `connect` or `listen`/],
  [{ secret: '' }, /not empty/],
  [{ open: true, secret: 's' }, /only one of/],
  [{ invite: 'pinet1_AAAA' }, /damaged/],
  [{ name: 'a\u001b[2J' }, /control characters/],
  [{ timeoutMs: '5' }, /timeoutMs must be a number/],
  [{ autoConnect: -1 }, /autoConnect/],
  [{ limits: { maxDept: 3 } }, /Did you mean "maxDepth"/],
  [{ connect: [4000] }, /array of strings/],
  [{ listen: 'tcp://car.test:0' }, /give an IP address/],
  [{ meta: [] }, /plain object/],
  [{ discover: true }, /'host', 'lan' or false/]
] as const)('the options %j are refused', async ([options, pattern]) => {
  expect((await fails(spawn(options), 'INVALID')).message).toMatch(pattern)
})

test('an acceptor that gives up on the last step of a handshake only closes, and the dialler blames no bad bytes', async () => {
  const car = await spawn({ listen: TCP, limits: { handshakeMs: 2000 } })
  const libp2p = await createLibp2p({ transports: [tcp()], connectionEncrypters: [noise()], streamMuxers: [yamux()] })
  onTestFinished(async () => void await libp2p.stop())
  const stream = await libp2p.dialProtocol(parseAddress(car.addresses[0]).multiaddr, PROTOCOL)
  const local = { id: `${libp2p.peerId}`, network: 'default', credentials: new MeshKeys('default', SECRET), salt: new Uint8Array(16) }
  // Step 5 never leaves.
  await dialOnStream(stream, local, car.id, () => (stream.send = () => true))
  const afterWelcome = []
  stream.addEventListener('message', ({ data }) => afterWelcome.push(data))
  await until(() => stream.status !== 'open')
  expect([afterWelcome, car.links()]).toEqual([[], []])
})
