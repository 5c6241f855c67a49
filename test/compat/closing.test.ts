import { describe, expect, test } from 'vitest'
import { p2pnetworkGateway, pinetGateway, py2pGateway } from '../../node/compat/index.ts'
import { run } from '../support/child.ts'
import { graph, memory, spawn, TCP } from '../support/peers.ts'
import { failure, range, record, sleep, until } from '../support/until.ts'
import { handshake } from './py2p-node.ts'
import { dial, serve } from './sockets.ts'

const GATEWAYS = {
  pinet: [pinetGateway, () => '{"type":"msg","msg":0}\n'],
  p2pnetwork: [p2pnetworkGateway, () => 'node:1'],
  py2p: [py2pGateway, () => handshake('node')]
}

async function setUp(start, hello?, peer?) {
  peer ??= await spawn()
  const errors = record(peer, 'error')
  const gateway = await start(peer, { listen: TCP })
  const program = await dial(gateway.addresses[0])
  if (hello) program.write(hello())
  const { id, name } = await until(() => peer.peers().find(({ guest }) => guest))
  return { peer, errors, gateway, program, id, name }
}

const count = (bytes, text) => bytes.toString('latin1').split(text).length - 1
const large = `mark${'x'.repeat(200_000)}`

describe.each(Object.entries(GATEWAYS))('%s', (_, [start, hello]) => {
  test('a sender is held back while the program does not read, and a stop delivers all of it', async () => {
    const { peer, errors, program, id } = await setUp(start, hello)
    await peer.send(id, 'first')
    await until(() => program.bytes.includes('first'))
    program.socket.pause()
    let sent = 0
    for (let isHeld = false; !isHeld || peer.stats().bytesUnconfirmed < 200_000; sent++) {
      isHeld = await Promise.race([(sent % 2 ? peer.send(id, large) : peer.broadcast(large)), sleep(200).then(() => true)])
    }
    expect(peer.stats().bytesQueued).toBeGreaterThan(200_000)
    const stopped = peer.stop({ timeoutMs: 30_000 })
    setTimeout(() => program.socket.resume(), 700)
    await stopped
    await program.closed()
    expect([count(program.bytes, 'mark'), errors]).toEqual([sent, []])
  })

  test('what a program has not read by the deadline of a stop is reported', async () => {
    const { peer, errors, program, id } = await setUp(start, hello)
    program.socket.pause()
    while (peer.stats().bytesQueued < 6_000_000) await Promise.race([peer.send(id, large), sleep(0)])
    await peer.stop({ timeoutMs: 50 })
    expect(errors.at(-1)).toMatchObject({ code: 'STOPPED', message: expect.stringMatching(/\d+ messages not delivered/) })
  })
})

test('a broadcast follows the fastest recipient, and PiNet\'s backlog is reported', async () => {
  const [edge, far] = await graph(memory(), 2, [[0, 1]])
  const { errors, program } = await setUp(pinetGateway, undefined, edge)
  const messages = record(far, 'message')
  for (const i of range(500)) await edge.broadcast(i)
  await until(() => messages.length === 500)
  expect(count(program.bytes, '"type"')).toBeLessThan(400)
  expect(await until(() => errors[0])).toMatchObject({ code: 'OVERLOADED', message: expect.stringContaining('behind') })
  program.socket.destroy()
})

test('PiNet gets its messages and the answers that are due, then the goodbye, then silence, and then the end', async () => {
  const { peer, gateway, program, name, errors } = await setUp(pinetGateway)
  const answer = Promise.withResolvers()
  let endedAt
  program.socket.on('end', () => (endedAt = performance.now()))
  await new Promise((started) => {
    peer.handle('slow', () => started(0) ?? answer.promise)
    program.write('{"type":"action","name":"slow","requestKey":1}')
  })
  for (const i of range(3)) await peer.send(name, i)
  const closed = gateway.close()
  for (const msg of range(3)) expect(await program.next()).toEqual({ type: 'msg', msg })
  const answeredAt = performance.now()
  answer.resolve('done')
  await closed
  expect([await program.next(), await program.next(), errors]).toEqual([{ responseKey: 1, response: 'done' }, 'closing', []])
  await until(() => endedAt)
  // The gap after the answer, and the longer one after the goodbye.
  expect(endedAt - answeredAt).toBeGreaterThan(400)
})

test('p2pnetwork, which reads on past the end of a stream, gets its last message and then an error, however it is closed', async () => {
  const peer = await memory().spawn({ maxInbound: 2 })
  const { addresses: [address] } = await p2pnetworkGateway(peer, { listen: TCP })
  const python = run('python3', ['-u', '-c', `
import socket, time
def join(name):
    link = socket.create_connection(('127.0.0.1', ${new URL(address).port}))
    link.send(name + b':1')
    return link
def read(link):
    got = b''
    try:
        while True: got += link.recv(4096); time.sleep(.01)
    except OSError: print('reset after', got[-5:])
links = [join(name) for name in (b'a', b'b', b'c')]
for index in (2, 0, 1): read(links[index])`])
  await python.printed(/reset/)
  for (const name of ['a', 'b']) await peer.send(name, 'last')
  await peer.disconnect('a')
  await peer.stop()
  await python.exited
  expect(python.output.trim().split('\n')).toEqual(['b\'\'', 'b\'last\\x04\'', 'b\'last\\x04\''].map((got) => `reset after ${got}`))
})

test('a program that dies during a drain costs a report, and no wait', async () => {
  const { peer, program, id, errors } = await setUp(pinetGateway)
  for (const i of range(20)) void peer.send(id, i)
  await program.next()
  const stopped = peer.stop({ timeoutMs: Infinity })
  program.socket.resetAndDestroy()
  await stopped
  expect(errors.at(-1)).toMatchObject({ code: 'STOPPED', message: expect.stringMatching(/\d+ messages not delivered/) })
})

test('a PiNet client past maxInbound is told goodbye', async () => {
  const { gateway } = await setUp(pinetGateway, undefined, await memory().spawn({ maxInbound: 1 }))
  expect(await (await dial(gateway.addresses[0])).next()).toBe('closing')
})

test('whatever names a PiNet server works or says why not, also before the server is there', async () => {
  const peer = await memory().spawn()
  const errors = record(peer, 'error')
  const listener = await serve()
  const from = new URL(listener.address).host
  peer.vars.watch('early', () => {}, { from })
  const started = pinetGateway(peer, { connect: listener.address })
  const snapshot = peer.vars.snapshot('speed', { from })
  const server = await listener.accept()
  server.write({ responseKey: (await server.next()).requestKey, response: 88 })
  await started
  expect(await snapshot).toEqual({ speed: 88 })
  expect(await peer.vars.snapshot('**', { from })).toEqual({})
  peer.vars.watch('speed', () => {}, { from: [`pinet:${from}`] })
  peer.subscribe('alert', () => {}, { from })
  expect(errors.map(({ message }) => message)).toEqual([/"early".*Poll/, /cannot list/, /"speed".*Poll/, /no topics/].map((why) =>
    expect.stringMatching(why)))
  expect((await failure(peer.ping(from))).message).toMatch(/answers no ping/)
  expect((await failure(peer.call('add', 1, { to: 'pinet:127.0.0.1:1', timeoutMs: 20 }))).code).toBe('UNREACHABLE')
})

test('a broadcast that only a program hears is not lost, though the peer listens for a mesh too', async () => {
  const { peer, program, errors } = await setUp(pinetGateway, undefined, await memory().spawn())
  await peer.broadcast('heard')
  await peer.stop()
  expect([(await program.next()).msg, peer.stats().messagesLost, errors]).toEqual(['heard', 0, []])
})
