import { expect, test } from 'vitest'
import { pinetGateway } from '../../node/compat/index.ts'
import { freePort, memory, TCP } from '../support/peers.ts'
import { failure, range, record, until } from '../support/until.ts'
import { serve } from './sockets.ts'

async function setUp(peerOptions = {}) {
  const peer = await memory().spawn(peerOptions)
  const listener = await serve()
  const gateway = await pinetGateway(peer, { connect: listener.address })
  return { peer, listener, gateway, server: await listener.accept(), name: new URL(listener.address).host }
}

test('a server gets, sets and sends messages, but no actions', async () => {
  const { peer, server, name, gateway } = await setUp()
  const limit = peer.vars.define('limit', 100, { writable: true })
  const messages = record(peer, 'message')
  peer.handle('add', () => 3)
  expect(gateway.addresses).toEqual([])
  expect(peer.links()).toMatchObject([{ name, direction: 'outbound' }])
  server.write('{"type":"msg","msg":"hi"}{"type":"set","name":"limit","value":60,"requestKey":8}')
  expect(await server.next()).toEqual({ responseKey: 8, response: true })
  expect(await server.ask({ type: 'get', name: 'limit', requestKey: 7 })).toEqual({ responseKey: 7, response: 60 })
  expect((await server.ask({ type: 'action', name: 'add', args: [], requestKey: 9 })).code).toBe('INVALID')
  expect([limit.value, messages[0].data]).toEqual([60, 'hi'])
})

test('the mesh gets and sets a server\'s variables, and calls its actions', async () => {
  const { peer, server, name } = await setUp()
  const exchanges = [
    [() => peer.vars.get('speed', { from: name }), { type: 'get', name: 'speed' }, 88, 88],
    [() => peer.vars.set('limit', 60, { to: name }), { type: 'set', name: 'limit', value: 60 }, true, undefined],
    [() => peer.vars.set('vin', 1, { to: name }), { type: 'set', name: 'vin', value: 1 }, false, 'DENIED'],
    [() => peer.call('add', [1, 2], { to: name }), { type: 'action', name: 'add', args: [1, 2] }, 3, 3],
    [() => peer.call('neg', 1, { to: name }), { type: 'action', name: 'neg', args: [1] }, -1, -1],
    [() => peer.remote(name).honk(), { type: 'action', name: 'honk', args: [] }, null, null]
  ]
  for (const [requestKey, [start, document, response, outcome]] of exchanges.entries()) {
    const result = start().catch(({ code }) => code)
    expect(await server.next()).toEqual({ ...document, requestKey })
    server.write({ responseKey: requestKey, response })
    expect(await result).toBe(outcome)
  }
})

test('asking for a server\'s history says that it keeps none', async () => {
  const { peer, name } = await setUp()
  await expect(peer.vars.history('speed', { from: name }))
    .rejects.toMatchObject({ code: 'NOT_FOUND', message: expect.stringContaining('keeps no history') })
})

test('a document with a type is never taken for an answer', async () => {
  const { peer, server, name } = await setUp()
  peer.vars.define('own', 1)
  const got = peer.vars.get('speed', { from: name })
  const { requestKey } = await server.next()
  expect(await server.ask({ type: 'get', name: 'own', responseKey: requestKey })).toEqual({ responseKey: requestKey, response: 1 })
  server.write({ responseKey: requestKey, response: 88 })
  expect(await got).toBe(88)
})

test('256 requests fit in flight, and they fail when the server is lost', async () => {
  const { peer, server, name } = await setUp()
  const codes = range(257).map(() => peer.vars.get('speed', { from: name }).catch(({ code }) => code))
  expect(await codes.pop()).toBe('OVERLOADED')
  server.socket.destroy()
  expect(new Set(await Promise.all(codes))).toEqual(new Set(['PEER_LOST']))
})

test('a request that times out or is aborted in the queue is never sent', async () => {
  const { peer, server, name } = await setUp()
  const aborter = new AbortController()
  await peer.send(name, 'first')
  const late = failure(peer.call('open', 1, { to: name, timeoutMs: 1 }))
  const aborted = failure(peer.call('open', 2, { to: name, signal: aborter.signal }))
  aborter.abort('changed my mind')
  await peer.send(name, 'last')
  expect([(await late).code, await aborted]).toEqual(['TIMEOUT', 'changed my mind'])
  expect([await server.next(), await server.next()]).toMatchObject([{ msg: 'first' }, { msg: 'last' }])
})

test('it dials until the server is there, and again when it is lost, but not after disconnect', async () => {
  const redials = []
  const peer = await memory().spawn({ reconnect: ({ error }) => void redials.push(error.code) })
  const port = await freePort()
  const name = `127.0.0.1:${port}`
  const joins = record(peer, 'join')
  await pinetGateway(peer, { connect: name })
  const listener = await serve(port)
  ;(await listener.accept()).socket.end('"closing"')
  const server = await listener.accept()
  await until(() => joins.length === 2)
  await peer.disconnect(name)
  expect(peer.peers()).toEqual([])
  expect(await server.next()).toBe('closing')
  await server.closed()
  await peer.stop()
  expect(redials.join()).toMatch(/^(UNREACHABLE,)+PEER_LOST$/)
})

test('two gateways talk to each other, and an error is not answered with an error', async () => {
  const network = memory()
  const [server, client] = [await network.spawn(), await network.spawn()]
  const errors = record(client, 'error')
  server.handle('add', ([a, b]) => a + b)
  const { addresses } = await pinetGateway(server, { listen: TCP, permissions: { call: ['add'] } })
  await pinetGateway(client, { connect: addresses })
  const { name } = await client.waitFor(new URL(addresses[0]).host)
  await client.send(name, 'denied')
  expect(await client.call('add', [1, 2], { to: name })).toBe(3)
  expect((await failure(client.call('sub', [1, 2], { to: name }))).code).toBe('DENIED')
  expect(errors).toMatchObject([{ code: 'REMOTE' }])
})
