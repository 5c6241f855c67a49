import { createServer } from 'node:net'
import { describe, expect, onTestFinished, test } from 'vitest'
import { parseArpTable } from '../../node/compat/appnet/hosts.ts'
import { appnetGateway } from '../../node/compat/index.ts'
import { run } from '../support/child.ts'
import { freePort, graph, memory, TCP } from '../support/peers.ts'
import { failure, range, record, sleep, until } from '../support/until.ts'
import { call, exchange, info, startProgram } from './appnet-program.js'
import vectors from './appnet-vectors.json'
import { runIsolated } from './namespace.ts'
import { dial } from './sockets.ts'

async function program(options = {}) {
  const started = await startProgram(options)
  onTestFinished(started.stop)
  return started
}

/** The gateway is on `edge`, and `car` is another peer. */
async function setUp(options = {}, peerOptions = {}) {
  const [edge, car] = await graph(memory(), 2, [[0, 1]], peerOptions)
  const errors = record(edge, 'error')
  const gateway = await appnetGateway(edge, { listen: TCP, ...options })
  return { edge, car, errors, gateway, address: gateway.addresses[0] }
}

const offered = (peer, name) => until(() => peer.topology().some(({ handlers }) => handlers.includes(name)))

describe.each(Object.entries(vectors.versions))('the transcript of %s', (version, steps: any[]) => {
  const isOld = version.startsWith('0.4')
  const read = (text) => {
    const plain = isOld ? atob(text) : text
    return /^[A-Z_]+$/.test(plain) ? plain : JSON.parse(plain)
  }
  const step = (did) => steps.find((each) => each.did.includes(did)).exchanges[0]

  test('as callee, the gateway answers as the real program did', async () => {
    const { edge, address } = await setUp({ flags: 'BUSY' }, { group: 'g', hub: true })
    const inputs = []
    edge.serve({ myTag: (text) => `${text}!`, app: { strict: (text) => `${text}!`, flagged: () => 'BUSY', big: () => 'x'.repeat(2000) } })
    edge.handle('app.loose', (input) => void inputs.push(input))
    for (const did of ['é中', '{\'a\'', 'strict', 'net.null', 'flagged', 'app.mine', 'subscribe', ...isOld ? [] : ['myTag', 'raw:']]) {
      expect(read(await exchange(address, step(did).requestText)), did).toEqual(read(step(did).replyText))
    }
    for (const did of ['k=3', 'time_out=2']) await exchange(address, step(did).requestText)
    expect(inputs).toEqual([{ args: [1, 'two'], kwargs: { k: 3 } }, undefined])
    expect(read(await exchange(address, step('app.big').requestText)))
      .toEqual({ payload: 'error', traceback: expect.stringMatching(/^TOO_LARGE/) })
    const [ours, theirs] = [read(await exchange(address, step('net.peers').requestText)), read(step('net.peers').replyText)]
    expect(Object.keys(ours).sort()).toEqual(Object.keys(theirs).sort())
    expect(ours).toMatchObject({ host: '127.0.0.1', port: Number(new URL(address).port), group: 'g', hub: true })
    if (!isOld) expect(ours.connections).toEqual(theirs.connections.filter((name) => name !== 'app.boom'))
  })

  test('as caller, it writes what the real program wrote, and reads the real replies', async () => {
    const plain = (text) => {
      const { connection, args, kwargs: { k } } = read(text)
      return JSON.stringify([connection, args, k])
    }
    const replies = new Map(steps.flatMap(({ exchanges }) => exchanges).filter(({ requestText }) => requestText)
      .map(({ requestText, replyText }) => [plain(requestText), replyText]))
    const server = createServer((socket) => socket.on('error', () => {}).once('data', (text) => {
      const isRightDialect = String(text).startsWith('eyJ') === isOld
      socket.end(isRightDialect ? replies.get(plain(String(text))) ?? step('app.mine').replyText : '')
    }))
    const to = `127.0.0.1:${await freePort()}`
    server.listen(Number(to.split(':')[1]), '127.0.0.1')
    onTestFinished(() => void server.close())
    const { edge } = await setUp({ connect: to })
    expect(await edge.waitFor(to)).toMatchObject({ id: `appnet:${to}`, group: 'g', hub: true, meta: { protocol: 'appnet', user: 'u' } })
    expect(edge.peers({ groups: ['g'], hubsOnly: true, onHost: true })).toHaveLength(1)
    const calls = [
      ['net.defaults.handlers.pass_through', 'é中', 'é中'],
      ['net.defaults.handlers.pass_through', { a: [1, null, 1.5] }, { a: [1, null, 1.5] }],
      ['app.loose', { args: [1, 'two'], kwargs: { k: 3 } }, expect.objectContaining({ args: [1, 'two'] })],
      ['myTag', 'hi', 'hi!'],
      ['app.flagged', undefined, 'BUSY'],
      ['app.big', undefined, expect.stringMatching(/^x{1100,}$/)]
    ]
    for (const [name, input, output] of calls) expect(await edge.call(name, input, { to }), name).toEqual(output)
    expect((await failure(edge.call('app.mine', undefined, { to }))).code).toBe('NO_HANDLER')
    expect(await edge.ping(to)).toBeGreaterThan(0)
  })
})

describe.each([false, true])('with a program (0.4: %s)', (old) => {
  test('errors, limits, deadlines and a lost program are clear', async () => {
    let runs = 0
    const functions = { 'app.boom': () => Promise.reject(new Error('no fuel')), 'app.hang': () => new Promise(() => runs++) }
    const app = await program({ old, functions })
    const { edge } = await setUp({ connect: app.name })
    const { name: to } = await edge.waitFor(app.name)
    const left = record(edge, 'leave')
    expect(await failure(edge.call('app.boom', 1, { to })))
      .toMatchObject({ code: 'REMOTE', cause: { name: 'ValueError', message: 'no fuel' } })
    expect((await failure(edge.call('app.hang', 'x'.repeat(old ? 750 : 1000), { to }))).code).toBe('TOO_LARGE')
    expect((await failure(edge.call('app.hang', { kwargs: { peer: 1 } }, { to }))).code).toBe('INVALID')
    for (const refused of [edge.send(to, 1), edge.vars.get('a', { from: to })].map(failure)) expect((await refused).code).toBe('INVALID')
    const lost = failure(edge.call('app.hang', 1, { to }))
    await until(() => runs === 1)
    expect((await failure(edge.call('app.hang', 1, { to, timeoutMs: 20 }))).code).toBe('TIMEOUT')
    app.stop()
    expect((await lost).code).toBe('PEER_LOST')
    await until(() => left.length === 1)
    const waiting = edge.call('app.back', [1, 2], { to })
    await program({ old, port: app.port, functions: { 'app.back': (a, b) => a + b } })
    expect(await waiting).toBe(3)
  })

  test('its events reach subscribers here and elsewhere once, and are not passed back', async () => {
    const [app, other] = [await program({ old, hub: true }), await program({ functions: { on: (data) => echoes.push(data) } })]
    const { edge, car, address } = await setUp({ connect: app.name, events: 'lap.done' })
    const [here, there, echoes] = [[], [], []]
    await other.subscribe(address, 'alert', 'on')
    edge.subscribe('alert', (data, { from }) => here.push([data, from.id]), { hubsOnly: true })
    edge.subscribe('other.group', () => {}, { groups: ['other'] })
    await car.subscribe('*.*', (data, { from }) => there.push([data, from.name])).ready
    await car.subscribe('far', (data) => there.push(data)).ready
    await expect.poll(() => app.subscribers.map(({ event }) => event).sort()).toEqual(['alert', 'far', 'lap.done'])
    await app.fire('alert', ['hot'], { level: 2 })
    await app.fire('lap.done', [], { lap: 1 })
    await app.fire('far', [1, 2])
    await car.publish('alert', 'from the mesh')
    await expect.poll(() => [here, there, echoes])
      .toEqual([[[{ args: ['hot'], kwargs: { level: 2 } }, `appnet:${app.name}`]], [[{ lap: 1 }, 'p0'], [1, 2]], ['from the mesh']])
  })
})

test('a burst of calls does not overrun Python\'s server, which is one neighbour under two addresses', async () => {
  const python = run('python3', ['-u', '-c', `
import json, socketserver
class Handler(socketserver.BaseRequestHandler):
    def handle(self):
        args = json.loads(self.request.recv(1024))['args']
        self.request.sendall(json.dumps(args[0] if args else {'port': 1}).encode())
server = socketserver.ThreadingTCPServer(('127.0.0.1', 0), Handler)
print(server.server_address[1])
server.serve_forever()`])
  const [, port] = await python.printed(/(\d+)\n/)
  const { edge } = await setUp({ connect: [`127.0.0.1:${port}`, `localhost:${port}`] })
  const { id: to } = await until(() => edge.peers().find(({ guest }) => guest))
  expect(await Promise.all(range(200).map((i) => edge.call('app.echo', i, { to, timeoutMs: 30_000 })))).toEqual(range(200))
  expect(edge.peers().filter(({ guest }) => guest)).toHaveLength(1)
})

test('slow functions run side by side', async () => {
  const [gate, started] = [Promise.withResolvers(), []]
  const app = await program({ functions: { wait: (i) => (started.push(i) === 8 ? gate.resolve(0) : gate.promise) } })
  const { edge } = await setUp({ connect: app.name })
  await Promise.all(range(8).map((i) => edge.call('wait', i, { to: app.name })))
  expect(started.sort()).toEqual(range(8))
})

test('a publisher that restarts unseen is subscribed to again, and an older subscription doubles nothing', async () => {
  const app = await program()
  const { edge } = await setUp({ connect: app.name })
  const heard = []
  edge.subscribe('alert', (data) => heard.push(data))
  await until(() => app.subscribers.length === 1)
  // Two more checks, of which one has surely shown the subscription.
  for (let checks = 0; checks < 2; checks++) {
    const { bytesReceived } = edge.links().at(-1)
    await until(() => edge.links().at(-1).bytesReceived > bytesReceived + 50)
  }
  const forgotten = app.subscribers.splice(0)
  await until(() => app.subscribers.length === 1)
  app.subscribers.push(...forgotten)
  await app.fire('alert', ['once'])
  expect(heard).toEqual(['once'])
})

test('subscribing never makes a program\'s info too long for other programs to read', async () => {
  const app = await program()
  const { edge, errors } = await setUp({ connect: app.name })
  for (const i of range(30)) edge.subscribe(`${'long'.repeat(10)}.${i}`, () => {})
  expect((await until(() => errors[0])).code).toBe('TOO_LARGE')
  expect(app.subscribers.length).toBeGreaterThan(10)
  expect(JSON.stringify(await info(`tcp://${app.name}`)).length).toBeLessThanOrEqual(1024)
})

test('a subscriber gets events in order, holds a publisher back, and has them all after a stop', async () => {
  const { edge, address, errors } = await setUp()
  const heard = []
  const gate = Promise.withResolvers()
  const app = await program({ functions: { on: (i) => gate.promise.then(() => heard.push(i)) } })
  for (const host of ['127.0.0.1', '127.0.0.1', '127.0.0.9']) await app.subscribe(address, 'tick', 'on', host)
  await edge.publish('tick', 'x'.repeat(1024))
  let sent = 0
  for (let isHeld = false; !isHeld;) isHeld = await Promise.race([edge.publish('tick', sent++), sleep(200).then(() => true)])
  expect(edge.stats().bytesQueued).toBeGreaterThan(0)
  const stopped = edge.stop({ timeoutMs: 30_000 })
  gate.resolve(0)
  await stopped
  expect(heard).toEqual(range(sent))
  expect(errors).toMatchObject([{ code: 'TOO_LARGE', message: expect.stringContaining('"tick"') }])
})

test('a subscriber that has died is dropped, and the others carry on', async () => {
  const { edge, car, address, errors } = await setUp()
  const heard = []
  const [dead, alive] = [await program(), await program({ functions: { on: (...args) => heard.push(args) } })]
  for (const [app, event] of [[dead, 'a'], [dead, 'b'], [alive, 'a']] as any) await app.subscribe(address, event, 'on')
  dead.stop()
  await car.publish('a', [1, 2])
  await expect.poll(() => [heard, edge.topology()[0].subscriptions]).toEqual([[[1, 2]], ['a']])
  expect(errors).toEqual([])
})

test('a caller gets errors and flags that fit, and only what the permissions grant', async () => {
  const permissions = { call: ['ok.**'], subscribe: ['public'] }
  const { edge, car, address, errors } = await setUp({ permissions, flags: ['BUSY'] })
  car.serve({
    secret: () => 1,
    ok: {
      boom: () => Promise.reject(new Error('é'.repeat(5000))),
      busy: () => Promise.reject(Object.assign(new Error('later'), { code: 'BUSY' })),
      hang: () => new Promise(() => {}),
      ...Object.fromEntries(range(80).map((i) => [`zone${i}`, (input) => input]))
    }
  })
  await offered(edge, 'ok.zone79')
  const boom = await exchange(address, JSON.stringify({ connection: 'ok.boom', args: [], kwargs: {} }))
  expect([boom.length <= 1024, JSON.parse(boom).traceback]).toEqual([true, expect.stringMatching(/^REMOTE.*éé\.\.\.$/)])
  expect(await call(address, 'ok.busy')).toBe('BUSY')
  expect(await call(address, 'ok.zone79', [], { on: true, peer: ['h', 1] })).toEqual({ on: true })
  expect((await call(address, 'ok.hang', [], { time_out: 0.02 })).traceback).toMatch(/^TIMEOUT/)
  expect((await call(address, 'secret')).traceback).toMatch(/^DENIED/)
  expect((await (await program()).subscribe(address, 'private', 'on')).traceback).toMatch(/^DENIED/)
  const listed = await info(address)
  expect([JSON.stringify(listed).length <= 1024, listed.connections.includes('secret'), listed.group]).toEqual([true, false, 'None'])
  expect(errors).toMatchObject([{ code: 'TOO_LARGE', message: expect.stringMatching(/only \d+ of 83 handlers/) }])
})

test('a request may come in pieces, and a bad one gets an error at once', async () => {
  const { edge, address } = await setUp()
  edge.handle('echo', (input) => input)
  const request = JSON.stringify({ connection: 'echo', args: ['}"'], kwargs: {} })
  const caller = await dial(address)
  for (const piece of request.match(/.{1,9}/g)) {
    caller.write(piece)
    await sleep(2)
  }
  await caller.closed()
  expect(`${caller.bytes}`).toBe('"}\\""')
  const bad = [['{"args":[]}', 'INVALID'], ['{\'connection\': <net.Peer', 'INVALID'], [request.replace('}', 'x'.repeat(2000)), 'TOO_LARGE']]
  for (const [text, code] of bad) expect(JSON.parse(await exchange(address, text)).traceback).toMatch(code)
  expect(await exchange(address, `POST / HTTP/1.1\r\n\r\n${request}`)).toBe('')
})

test('bad options, and an address where something else answers, are named', async () => {
  const peer = await memory().spawn()
  const cases = [
    [{}, /or `discover`/],
    [{ discover: true }, /'host', 'lan'/],
    [{ discover: 'lan' }, /open: true/],
    [{ connect: '[::1]:1' }, /IPv4/],
    [{ connect: '127.0.0.1:1', events: ['a'] }, /needs `listen`/],
    [{ listen: TCP, events: 'a.*' }, /wildcards/],
    [{ listen: TCP, portRange: 500 }, /at most 100/]
  ]
  for (const [options, message] of cases as any) expect((await failure(appnetGateway(peer, options))).message).toMatch(message)
  const [errors, port] = [record(peer, 'error'), await freePort()]
  const server = createServer((socket) => socket.on('error', () => {}).resume().end('hello')).listen(port, '127.0.0.1')
  onTestFinished(() => void server.close())
  const app = await program()
  await appnetGateway(peer, { connect: [`127.0.0.1:${port}`, app.name] })
  expect((await until(() => errors[0])).message).toMatch(/does not answer as an app-net program/)
  const { id, name } = await peer.waitFor(app.name)
  for (const from of [name, id]) peer.subscribe('alert', () => {}, { from })
  expect(errors.slice(1).map(({ message }) => message))
    .toEqual([/only by its id/, /needs `listen`/].map((why) => expect.stringMatching(why)))
})

test('ARP tables are read without their incomplete, broadcast and multicast entries', () => {
  expect(parseArpTable(`
192.0.2.1        0x1         0x2         b8:27:eb:00:00:01     *        wlan0
192.0.2.2        0x1         0x0         00:00:00:00:00:00     *        wlan0
? (192.0.2.3) at 2:0:5e:a:0:1 on en0 ifscope [ethernet]
? (192.0.2.4) at (incomplete) on en0
  192.0.2.5           00-1a-2b-3c-4d-5e     dynamic
  192.0.2.255         ff-ff-ff-ff-ff-ff     static
  224.0.0.251         01-00-5e-00-00-fb     static`)).toEqual(['192.0.2.1', '192.0.2.3', '192.0.2.5'])
})

test('the scan finds its own group on this host and in the ARP table, and shares the ports with the mesh', async (context) => {
  context.skip(process.platform !== 'linux', 'network namespaces need Linux')
  expect(await runIsolated('appnet-scan-program.js')).toEqual({
    address: 'tcp://127.0.0.1:3013',
    first: ['127.0.0.1:3011'],
    late: ['127.0.0.1:3011', '127.0.0.1:3014'],
    seenAs: { port: 3013, group: 'car' },
    full: 'ADDRESS_IN_USE',
    lan: ['192.0.2.2:5001'],
    lanAnswer: 'pong',
    errors: []
  })
}, 120_000)
