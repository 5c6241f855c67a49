import { expect, test } from 'vitest'
import { pinetGateway } from '../../node/compat/index.ts'
import { Documents } from '../../node/compat/pinet/documents.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { run } from '../support/child.ts'
import { graph, memory, TCP } from '../support/peers.ts'
import { failure, range, record, sleep, until } from '../support/until.ts'
import { dial } from './sockets.ts'

/** The gateway is on `edge`, and what the client asks for is on `car`. */
async function setUp(options = {}, peerOptions = {}) {
  const [edge, car] = await graph(memory(), 2, [[0, 1]], peerOptions)
  car.vars.define('speed', 88)
  const limit = car.vars.define('limit', 100, { writable: true })
  car.handle('add', ([a, b]) => a + b)
  car.handle('echo', (input) => input)
  const gateway = await pinetGateway(edge, { listen: TCP, ...options })
  const [address] = gateway.addresses
  return { edge, car, limit, gateway, address, client: await dial(address) }
}

const get = (name, requestKey = 1) => ({ type: 'get', name, requestKey })
const set = (name, value, requestKey = 1) => ({ type: 'set', name, value, requestKey })
const action = (name, args?, requestKey = 1) => ({ type: 'action', name, args, requestKey })

test('the Python example gets, sets, calls and exchanges a message', async () => {
  const { edge, limit, address } = await setUp()
  edge.on('message', ({ data, reply }) => reply(`got ${data}`))
  const python = run('python3', ['docs/examples/pinet_client.py', new URL(address).port])
  expect([await python.exited, ...python.output.trim().split('\n')]).toEqual([
    0,
    '{\'responseKey\': 1, \'response\': 88}',
    '{\'responseKey\': 2, \'response\': True}',
    '{\'responseKey\': 3, \'response\': 3}',
    '{\'type\': \'msg\', \'msg\': \'got hello from Python\'}'
  ])
  expect(limit.value).toBe(60)
})

test('answers are PiNet\'s, under either name of the key', async () => {
  const { client } = await setUp()
  client.write('{"type":"get","name":"speed","requestKey":0}\n')
  expect(await client.line()).toBe('{"responseKey":0,"response":88}')
  expect(await client.ask({ type: 'get', name: 'speed', responseKey: 255 })).toEqual({ responseKey: 255, response: 88 })
})

test('an action\'s input is its only argument, nothing, or the array', async () => {
  const { car, client } = await setUp()
  const inputs = []
  car.handle('note', (input) => void inputs.push(input))
  for (const args of [[7], [], undefined, [1, 2], [[1]]]) {
    expect(await client.ask(action('note', args))).toEqual({ responseKey: 1, response: null })
  }
  expect(inputs).toEqual([7, undefined, undefined, [1, 2], [1]])
})

test('a failure adds an error, and a read-only variable stays so on the gateway\'s own peer too', async () => {
  const { edge, car, client } = await setUp()
  const own = edge.vars.define('own', 1)
  car.handle('fail', () => Promise.reject(new Error('no fuel')))
  for (const name of ['speed', 'own']) {
    expect(await client.ask(set(name, 0)))
      .toEqual({ responseKey: 1, response: false, code: 'DENIED', error: expect.stringContaining('read-only') })
  }
  client.write(set('late', 0, 2))
  expect(await client.ask(action('fail'))).toMatchObject({ response: null, code: 'REMOTE', error: expect.stringContaining('no fuel') })
  const late = edge.vars.define('late', 1)
  expect(await client.next()).toMatchObject({ responseKey: 2, code: 'DENIED' })
  expect([own.value, late.value]).toEqual([1, 1])
})

test('Python\'s NaN, Infinity and large integers cross both ways', async () => {
  const { client, limit } = await setUp()
  const value = '[NaN,Infinity,-Infinity,"NaN",1734567890123456789,1e+21,-0.0,{"__proto__":NaN},"h\\u00e9"]'
  await client.ask(`{"type":"set","name":"limit","value":${value},"requestKey":1}\n`)
  expect(limit.value).toEqual([NaN, Infinity, -Infinity, 'NaN', 1734567890123456789n, 1e21, -0, { ['__proto__']: NaN }, 'hé'])
  client.write(get('limit'))
  expect(await client.line()).toBe(`{"responseKey":1,"response":${value}}`)
})

test('values that JSON lacks come in their nearest form', async () => {
  const { client, limit } = await setUp()
  await limit.set([new Date(0), new Set([1]), new Map([['a', 1]]), new Map([[1, 2]]), Uint8Array.of(9), undefined])
  expect((await client.ask(get('limit'))).response).toEqual(['1970-01-01T00:00:00.000Z', [1], { a: 1 }, [[1, 2]], [9], null])
})

test('a client is a neighbour: messages, replies, broadcasts from afar, and a goodbye', async () => {
  const { edge, car, client } = await setUp()
  const [messages, left] = [record(edge, 'message'), []]
  edge.on('leave', (...args) => left.push(args))
  for (const byte of Buffer.from('{"type":"msg","msg":"汉}字"}\n')) {
    client.write(Uint8Array.of(byte))
    await sleep(1)
  }
  const { from, data, reply } = await until(() => messages[0])
  expect(data).toBe('汉}字')
  expect(from).toMatchObject({ name: `127.0.0.1:${client.socket.localPort}`, guest: true, meta: { protocol: 'pinet' } })
  expect(edge.peers()).toContain(from)
  expect(edge.links().at(-1)).toMatchObject({ id: from.id, direction: 'inbound', bytesReceived: 31 })
  await reply('one')
  await edge.send(from.name, { two: 2 })
  await car.broadcast('too far', { hops: 1 })
  await car.broadcast('excluded', { exclude: from.id })
  await car.broadcast('three')
  for (const msg of ['one', { two: 2 }, 'three']) expect(await client.next()).toEqual({ type: 'msg', msg })
  client.write('"closing"')
  await client.closed()
  expect(left).toEqual([[from, 'stopped']])
})

test('a client is asked for a variable only if it ends lines, as PiNet\'s own never does, and it has no actions', async () => {
  const { edge, client } = await setUp()
  const { name } = await edge.waitFor(`127.0.0.1:${client.socket.localPort}`)
  expect(await failure(edge.vars.get('rpm', { from: name })))
    .toMatchObject({ code: 'INVALID', message: expect.stringContaining('crashes') })
  expect(await client.ask(get('speed'))).toEqual({ responseKey: 1, response: 88 })
  const got = edge.vars.get('rpm', { from: name })
  client.write({ responseKey: (await client.next()).requestKey, response: 3000 })
  expect(await got).toBe(3000)
  expect((await failure(edge.call('add', 1, { to: name }))).code).toBe('INVALID')
})

test('documents are more than 100 ms apart until the client ends one with a newline', async () => {
  const { edge, client } = await setUp()
  await until(() => edge.links().length === 2)
  const start = performance.now()
  for (const i of range(500)) void edge.broadcast(i)
  await until(() => client.bytes.includes('"msg":2}'))
  expect(performance.now() - start).toBeGreaterThan(200)
  // An answer does not wait for the minute that those would take, and nor do they after a newline.
  client.write(JSON.stringify(get('speed')))
  await until(() => client.bytes.includes('"response":88'))
  client.write('\n')
  await until(() => client.bytes.includes('"msg":499}'))
})

test('a client that has ended its side, as netcat does, still gets its answers', async () => {
  const { car, client } = await setUp()
  car.handle('slow', () => sleep(50).then(() => 'done'))
  client.socket.end(`\uFEFF${JSON.stringify(action('slow'))}{"type":`)
  await client.closed()
  expect([await client.next(), await client.next()]).toMatchObject([{ code: 'INVALID' }, { response: 'done' }])
})

test('a client that is lost aborts its handler', async () => {
  const { car, client } = await setUp()
  let signal
  car.handle('hang', (_, context) => new Promise(() => (signal = context.signal)))
  client.write(action('hang'))
  await until(() => signal)
  client.socket.resetAndDestroy()
  await expect.poll(() => signal.aborted).toBe(true)
})

test('each malformed document gets one error, and the next is served', async () => {
  const { client, address } = await setUp()
  const other = await dial(address)
  const documents = [
    '{"type":"get",}',
    'get speed',
    '{"type":"get","name":"speed"',
    '{"type":"msg","msg":"open',
    '{NaN:1}',
    '[1]',
    '"hello"',
    '{}',
    '{"type":"msg"}',
    Buffer.from('{"type":"msg","msg":"\xff"}', 'latin1'),
    ...[{ type: 'constructor' }, get('speed', 256), get('speed', null), get(5), get('a.*'), get('pinet.dht'), set('limit')]
      .map((document) => JSON.stringify(document)),
    JSON.stringify(action('add', 1))
  ]
  for (const document of documents) {
    client.write(document)
    client.write(`\n${JSON.stringify(get('speed', 9))}\n`)
    expect(await client.next(), String(document)).toMatchObject({ code: 'INVALID', error: expect.any(String) })
    expect(await client.next()).toEqual({ responseKey: 9, response: 88 })
  }
  expect((await other.ask(get('speed'))).response).toBe(88)
})

test('a web page\'s POST gets no document through', async () => {
  const { edge, address, limit, client } = await setUp()
  const errors = record(edge, 'error')
  const body = `\n${JSON.stringify(set('limit', 0))}\n`
  await failure(fetch(address.replace('tcp', 'http'), { method: 'POST', body }))
  expect((await until(() => errors[0])).message).toMatch(/refused .* does not speak PiNet/)
  expect([(await client.ask(get('limit'))).response, limit.value]).toEqual([100, 100])
})

test('permissions are a guest\'s, and errors do not hint at hidden names', async () => {
  const { edge, client, limit } = await setUp({ permissions: { read: ['speed', 'limip'] } }, { timeoutMs: 1000 })
  const messages = record(edge, 'message')
  expect((await client.ask(get('speed'))).response).toBe(88)
  await edge.broadcast('private')
  for (const document of [get('limit'), set('limit', 0), action('add', [1, 2]), action('pinet.info'), { type: 'msg', msg: 1 }]) {
    expect((await client.ask(document)).code).toBe('DENIED')
  }
  expect(await client.ask(get('limip'))).toMatchObject({ code: 'NOT_FOUND', error: expect.not.stringContaining('limit') })
  expect((await failure(edge.send(edge.peers().at(-1).id, 1))).code).toBe('DENIED')
  expect([limit.value, messages]).toEqual([100, []])
})

test('size, nesting and the number of objects have the peer\'s limits', async () => {
  const { client } = await setUp({}, { limits: { maxMessageBytes: 10_000, maxDepth: 8, maxObjects: 100 } })
  const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth))
  for (const value of ['x'.repeat(10_000), nested(8)]) expect((await client.ask(action('echo', [value]))).response).toEqual(value)
  for (const value of ['x'.repeat(10_100), 'x'.repeat(1_000_000), nested(9), nested(1000), range(101).map(() => [])]) {
    expect((await client.ask({ type: 'msg', msg: value })).code).toBe('TOO_LARGE')
    expect((await client.ask(action('echo', [value]))).code).toBe('TOO_LARGE')
  }
  expect((await client.ask(`{"type":"msg","msg":${'9'.repeat(5000)}}`)).code).toBe('TOO_LARGE')
})

test.each([{ maxCalls: 2 }, { maxQueueBytes: 15_000 }])('requests in flight are bounded by %o', async (limits) => {
  const { client } = await setUp({}, { limits })
  for (const key of range(3)) client.write(action('absent', ['x'.repeat(10_000)], key))
  expect(await client.next()).toMatchObject({ responseKey: 2, code: 'OVERLOADED' })
})

test('a client that does not read is cut off, and another loses nothing', async () => {
  const { edge, client, address } = await setUp({}, { limits: { maxQueueBytes: 1_000_000 } })
  const errors = record(edge, 'error')
  const stalled = await dial(address)
  for (const each of [client, stalled]) await each.ask(get('speed'))
  stalled.socket.pause()
  const { id } = await edge.waitFor(`127.0.0.1:${stalled.socket.localPort}`)
  while (errors.length === 0) {
    await edge.send(id, 'x'.repeat(400_000))
    expect((await client.ask(get('speed'))).response).toBe(88)
  }
  expect(errors).toMatchObject([{ code: 'OVERLOADED' }])
  await until(() => edge.links().length === 2)
})

test('a large document in tiny pieces is read in one pass', () => {
  const documents = new Documents(DEFAULT_LIMITS)
  const msg = '}"'.repeat(1_000_000)
  const bytes = Buffer.from(JSON.stringify({ msg }))
  const found = []
  // Copying or scanning what has come so far for each piece would take hours.
  for (let at = 0; at < bytes.length; at += 8) found.push(...documents.push(bytes.subarray(at, at + 8)))
  expect(found.map(({ value }) => value.msg === msg)).toEqual([true])
})
