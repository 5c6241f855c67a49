import { expect, test } from 'vitest'
import { internalsOf } from '../../src/peer/internals.ts'
import { announced, fails, freePort, graph, memory, proxyTo, spawn, TCP } from '../support/peers.ts'
import { record, until } from '../support/until.ts'
import { rowsOf } from './rows.ts'

/** What p2pnetwork's users do. Its wire format is in test/compat. */

const rows = rowsOf('p2pnetwork')

const CHAIN = [[0, 1], [1, 2]]

/** What each peer has received, once all that was sent before has arrived. */
function inboxes(peers) {
  const all = peers.map((peer) => record(peer, 'message'))
  return async () => {
    for (const peer of peers) await peer.broadcast('end')
    await until(() => all.every((inbox) => inbox.filter(({ data }) => data === 'end').length === peers.length - 1))
    return all.map((inbox) => inbox.map(({ data }) => data).filter((data) => data !== 'end'))
  }
}

rows('connect_with', 'Inbound or', 'node_message', 'Before a', 'One callback')
test('one listener hears of links in each direction, messages, a disconnect and the stop', async () => {
  const network = memory()
  const [node, caller, callee] = await Promise.all(['node', 'caller', 'callee'].map((name) => network.spawn({ name })))
  const log = []
  node.on('*', (event, subject) => {
    if (!['join', 'leave', 'status'].includes(event)) log.push([event, subject?.direction ?? subject?.data].join(' ').trim())
  })
  await caller.connect(node.addresses[0])
  await node.connect(callee.addresses[0])
  await caller.send('node', 'hello')
  await until(() => log.length === 3)
  await node.disconnect('callee')
  await caller.stop()
  await until(() => log.length === 6)
  await node.stop()
  expect(log).toEqual([
    'link inbound',
    'link outbound',
    'message hello',
    'disconnecting outbound',
    'unlink outbound',
    'unlink inbound',
    'stopping'
  ])
})

test('a three-peer chain in which each sends to its neighbours gives exactly four deliveries', async () => {
  const peers = await graph(memory(), 3, CHAIN)
  const received = inboxes(peers)
  for (const peer of peers) await peer.broadcast(peer.name, { hops: 1 })
  expect((await received()).map((names) => names.sort())).toEqual([['p1'], ['p0', 'p2'], ['p1']])
})

rows('send_to_nodes')('text, objects and bytes go to one neighbour, or to all but some', async () => {
  const peers = await graph(memory(), 3, CHAIN)
  const received = inboxes(peers)
  const values = ['42', { a: [1] }, Uint8Array.of(4, 2)]
  for (const value of values) await peers[1].send('p0', value)
  await peers[1].broadcast('not for p0', { hops: 1, exclude: ['p0'] })
  expect(await received()).toEqual([values, [], ['not for p0']])
})

rows('Node(')('dialling oneself changes nothing, and dialling twice makes one link', async () => {
  const [a, b] = [await spawn({ name: 'a', listen: TCP }), await spawn({ name: 'b', listen: TCP })]
  const links = record(a, 'link')
  await fails(a.connect(a.addresses[0]), 'INVALID', /own address/)
  expect([a.peers(), a.links(), a.status]).toEqual([[], [], 'offline'])
  for (const [from, to] of [[a, b], [a, b], [b, a]]) await from.connect(to.addresses[0])
  expect([a.links(), b.links(), links]).toMatchObject([[{ name: 'b' }], [{ name: 'a' }], [{ name: 'b' }]])
})

rows('max_connections')('inbound links have a limit', async () => {
  const network = memory()
  const [full, first, second] = [await network.spawn({ maxInbound: 1 }), await network.spawn(), await network.spawn()]
  await first.connect(full.addresses[0])
  await fails(second.connect(full.addresses[0]), 'OVERLOADED', /maxInbound/)
  expect(full.links()).toMatchObject([{ id: first.id }])
})

rows('Reconnection')('a lost link is redialled until the hook says no', async () => {
  const listen = `tcp://127.0.0.1:${await freePort()}`
  const attempts = []
  let giveUp = false
  const first = await spawn({ listen })
  const node = await spawn({ connect: listen, reconnect: ({ attempt }) => attempts.push(attempt) && (giveUp ? false : 10) })
  await node.waitFor(first.id)
  await first.stop()
  const second = await spawn({ listen })
  await node.waitFor(second.id)
  giveUp = true
  attempts.length = 0
  await second.stop()
  await until(() => attempts.length > 0)
  const third = await spawn({ listen })
  await fails(node.waitFor(third.id, { timeoutMs: 300 }), 'UNREACHABLE')
  expect(attempts).toHaveLength(1)
})

rows('The inbound', 'Counters')('a link keeps the user\'s data, and there are counters and debug output', async () => {
  const lines = []
  const [a, b] = await graph(memory(), 2, [[0, 1]], { logger: { debug: (line) => lines.push(line) } })
  a.links()[0].data.role = 'pit'
  await a.send('p1', 'one')
  await expect.poll(() => [a.stats().messagesSent, b.stats().messagesReceived]).toEqual([1, 1])
  expect(a.links()[0].data).toEqual({ role: 'pit' })
  expect(lines).toContainEqual(expect.stringContaining(`Linked to ${b.id}`))
})

test('a plugin adds behaviour, and takes it away again', async () => {
  const [a, b] = await graph(memory(), 2, [[0, 1]])
  const remove = b.use((peer) => ({ dispose: peer.handle('version', () => 2) }))
  expect(await a.call('version')).toBe(2)
  remove()
  await announced(b)
  await fails(a.call('version', null, { to: 'p1' }), 'NO_HANDLER')
})

rows('SecureNode')('signed messages cross a forwarder with their origin, on a wire that shows nothing', async () => {
  const middle = await spawn({ listen: TCP })
  const proxy = await proxyTo(middle.addresses[0])
  const wire = []
  proxy.tap = (chunk) => wire.push(chunk)
  const origin = await spawn({ sign: true, connect: proxy.address })
  const receiver = await spawn({ sign: true, connect: middle.addresses })
  const messages = record(receiver, 'message')
  await origin.send(receiver.id, 'box this lap')
  await expect.poll(() => messages).toMatchObject([{ data: 'box this lap', from: { id: origin.id } }])
  expect(Buffer.concat(wire).includes('box this lap')).toBe(false)
})

rows('send_to_node')('a direct message goes past the neighbours, and so does one hop once peers dial by themselves', async () => {
  const peers = await graph(memory(), 3, CHAIN)
  const received = inboxes(peers)
  await peers[0].send('p2', 'far')
  expect(await received()).toEqual([[], [], ['far']])
  const dialling = await graph(memory(), 3, CHAIN, { autoConnect: undefined })
  const atEnd = record(dialling[2], 'message')
  await until(() => dialling[0].topology().every(({ hops }) => hops <= 1))
  await dialling[0].broadcast('near', { hops: 1 })
  await expect.poll(() => atEnd).toMatchObject([{ data: 'near' }])
})

rows('max_connections = 0')('no limit is Infinity, and 0 refuses everyone', async () => {
  const network = memory()
  const [closed, unlimited, dialler] = await Promise.all([0, Infinity, undefined].map((maxInbound) => network.spawn({ maxInbound })))
  await fails(dialler.connect(closed.addresses[0]), 'OVERLOADED')
  await dialler.connect(unlimited.addresses[0])
  expect([unlimited, dialler].map((peer) => internalsOf(peer).settings.maxInbound)).toEqual([Infinity, 256])
})

rows('compression').each([true, false])('a large payload is compressed unless that is turned off: %s', async (compress) => {
  const b = await spawn({ listen: TCP })
  const a = await spawn({ compress, connect: b.addresses })
  const [messages, text] = [record(b, 'message'), 'lap time '.repeat(10_000)]
  await a.send(b.id, text)
  expect([(await until(() => messages[0])).data === text, a.stats().bytesSent < text.length / 2]).toEqual([true, compress])
})
