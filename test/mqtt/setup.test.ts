import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mqttGateway } from '../../node/mqtt/index.ts'
import { createCertificate } from '../support/certificate.js'
import { run, runScript } from '../support/child.ts'
import { fails, freePort, memory } from '../support/peers.ts'
import { failure, record, until } from '../support/until.ts'
import { ALL, clientOf, gatewayOn, mosquitto, newPrefix, retainedAt, sharedMosquitto } from './brokers.ts'

const { cert, key } = createCertificate()
const PASSWORD = 'p@ss:word/1'
const [tlsPort, wsPort] = [await freePort(), await freePort()]
let caFile

/** `car` may use every topic, and `narrow` only some. */
const broker = sharedMosquitto((file, folder) => {
  const passwords = file('passwords', '')
  for (const user of ['car', 'narrow']) execFileSync('mosquitto_passwd', ['-b', passwords, user, PASSWORD])
  caFile = file('cert.pem', cert)
  return [
    `password_file ${passwords}`,
    `acl_file ${file('acl', 'user car\ntopic #\nuser narrow\ntopic write +/vars/#\ntopic write +/status\ntopic read +/set/#\n')}`,
    'max_packet_size 10000',
    `listener ${tlsPort} 127.0.0.1`,
    `certfile ${join(folder, 'cert.pem')}`,
    `keyfile ${file('key.pem', key)}`,
    `cafile ${caFile}`,
    'require_certificate true',
    `listener ${wsPort} 127.0.0.1`,
    'socket_domain ipv4',
    'protocol websockets'
  ]
})
const login = { username: 'car', password: PASSWORD }

async function car(options = {}) {
  const peer = await memory().spawn(options)
  return { peer, errors: record(peer, 'error'), prefix: newPrefix(), speed: peer.vars.define('speed', 88, { writable: true }) }
}

test.each([
  ['a login in the URL', () => ({ connect: `mqtt://car:${encodeURIComponent(PASSWORD)}@127.0.0.1:${broker.port}` })],
  ['TLS with a client certificate', () => ({ connect: `mqtts://127.0.0.1:${tlsPort}`, ...login, tls: { ca: cert, cert, key } })],
  ['a WebSocket', () => ({ connect: `ws://127.0.0.1:${wsPort}/mqtt`, ...login, version: '3.1.1' })]
])('it reaches Mosquitto with %s', async (_, options) => {
  const { peer, errors, prefix } = await car()
  await gatewayOn(peer, { ...options(), prefix })
  expect([await mosquitto('sub', broker.url, '-u', 'car', '-P', PASSWORD, '-C', '1', '-t', `${prefix}/vars/speed`), errors]).toEqual([['88'], []])
})

test.each(['5', '3.1.1'])('MQTT %s: a wrong password rejects, is not shown, and leaves nothing running', async (version) => {
  const { peer } = await car()
  const error = await fails(mqttGateway(peer, { connect: broker.url.replace('//', '//car:hunter2@'), version }), 'DENIED', /password/)
  expect([error.message.includes('hunter2'), peer.topology()[0].subscriptions]).toEqual([false, []])
})

test('a certificate that is not trusted, and a scheme that does not fit the port, are reported with the cure', async () => {
  const { peer, errors } = await car({ reconnect: () => false })
  await gatewayOn(peer, { connect: `mqtts://127.0.0.1:${tlsPort}`, ...login })
  await gatewayOn(peer, { connect: `mqtt://127.0.0.1:${tlsPort}`, ...login })
  expect(errors.map(({ message }) => message))
    .toEqual([expect.stringContaining('`tls: { ca }`'), expect.stringContaining('mqtts:// is TLS')])
})

test('where the broker\'s access rules stop the gateways\' own topic, it says so and serves alone', async () => {
  const { peer, errors, prefix, speed } = await car()
  await gatewayOn(peer, { connect: broker.url, username: 'narrow', password: PASSWORD, prefix, permissions: ALL })
  const { publish, last } = await clientOf(broker.url, prefix, login)
  await until(() => last('status') === 'online')
  await publish('set/speed', '60')
  await expect.poll(() => [speed.value, last('vars/speed')]).toEqual([60, '60'])
  expect(errors).toMatchObject([{ code: 'DENIED', message: expect.stringContaining(`${prefix}/gateways`) }])
})

test('a value that is past the broker\'s limit clears the old one, and costs no connection', async () => {
  const { peer, errors, prefix, speed } = await car()
  const { on } = await clientOf(broker.url, prefix, login)
  await gatewayOn(peer, { connect: broker.url, ...login, prefix })
  await speed.set('x'.repeat(20_000))
  await expect.poll(() => [on('vars/speed'), on('status'), errors]).toMatchObject([['88', ''], ['online'], [{ code: 'TOO_LARGE' }]])
})

test('the embedded broker takes TLS and asks for the login', async () => {
  const { peer, errors } = await car()
  const { addresses } = await gatewayOn(peer, { listen: ['mqtts://127.0.0.1:0', 'tcp://127.0.0.1:0'], ...login, tls: { cert, key } })
  expect(addresses).toEqual([expect.stringMatching(/^mqtts:\/\/127.0.0.1:\d+$/), expect.stringMatching(/^tcp:/)])
  const read = (...args) => mosquitto('sub', addresses[0], '--cafile', caFile, '--insecure', '-C', '1', '-t', 'pinet/vars/speed', ...args)
  expect(await read('-u', 'car', '-P', PASSWORD)).toEqual(['88'])
  for (const args of [['-u', 'car', '-P', 'wrong'], []]) expect((await failure(read(...args))).stderr).toMatch(/not authorised/)
  expect(errors).toMatchObject([{ code: 'DENIED' }])
})

test('a prefix may have several levels, and a port that is taken is an error', async () => {
  const { peer } = await car()
  const { addresses: [url] } = await gatewayOn(peer, { listen: '127.0.0.1:0', prefix: 'team/car 1' })
  expect(await retainedAt(url, 'team')).toEqual({ 'car 1/status': 'online', 'car 1/vars/speed': '88' })
  await fails(mqttGateway(peer, { listen: url }), 'ADDRESS_IN_USE')
})

test('bad options are refused at once, with the cure', async () => {
  const { peer } = await car()
  const [listen, connect] = ['127.0.0.1:0', broker.url]
  const cases = [
    [{}, /one broker/],
    [{ listen, connect }, /one broker/],
    [{ connect: [connect, connect] }, /one broker/],
    [undefined, /must be an object/],
    [{ url: connect }, /`connect`/],
    [{ connect: 'http://u:hunter2@127.0.0.1' }, /"http:\/\/127.0.0.1": its scheme/],
    [{ connect: 'u:hunter2@' }, /not a URL/],
    [{ connect: `${connect}/car` }, /`prefix`/],
    [{ connect: 'mqtt://127.0.0.1:0' }, /port 0/],
    [{ listen: '0.0.0.0:0' }, /`open: true`/],
    [{ listen: 'ws://127.0.0.1:0' }, /use mqtt/],
    [{ listen: 'mqtts://127.0.0.1:0' }, /needs `tls/],
    [{ listen: 'mqtt://u:hunter2@127.0.0.1:0' }, /`username`/],
    [{ listen, version: '5' }, /only MQTT 3.1.1/],
    [{ connect, version: 4 }, /"3.1.1"/],
    [{ connect, password: 'hunter2' }, /needs a `username`/],
    [{ connect, tls: { ca: cert } }, /mqtts/],
    [{ connect: `mqtts://127.0.0.1:${tlsPort}`, tls: { ca: 'ca.pem' } }, /not its path/],
    [{ listen, maxDelayMs: 0 }, /above 0/],
    [{ listen: 'mqtts://127.0.0.1:0', tls: { cert, key: cert } }, /Cannot use tls/],
    [{ listen, permissions: { set: ['x'] } }, /Unknown permission/],
    ...['', 'a/', '#', 'a/+', '$SYS', 7].map((prefix) => [{ listen, prefix }, /prefix/])
  ]
  for (const [options, pattern] of cases) {
    expect((await fails(mqttGateway(peer, options), 'INVALID', pattern)).message).not.toContain('hunter2')
  }
  await fails(mqttGateway(Promise.resolve(peer), { listen }), 'INVALID', /await/)
  await peer.stop()
  await fails(mqttGateway(peer, { listen }), 'STOPPED')
})

test('a missing package is named with its install command, and a stop lets the process exit', async () => {
  const hook = `
    let asked = 0
    export const resolve = (name, context, next) => ['mqtt', 'aedes'].includes(name) && asked++ < 2
      ? next(name, { ...context, parentURL: 'file:///' }) : next(name, context)`
  const child = runScript(`
    import { register } from 'node:module'
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)})
    const { mqttGateway } = await import('pinet-mesh/mqtt')
    const peer = await createPeer()
    for (const options of [{ connect: '${broker.url}' }, { listen: '127.0.0.1:0' }]) {
      await mqttGateway(peer, options).catch(({ code, message }) => console.log(code, message))
    }
    await mqttGateway(peer, { listen: '127.0.0.1:0' })
    await mqttGateway(peer, { connect: '${broker.url}', prefix: 'exit', ...${JSON.stringify(login)} })
    await peer.stop()
  `, { env: { ...process.env, NODE_NO_WARNINGS: '1' } })
  expect([await child.exited, child.output])
    .toEqual([0, expect.stringMatching(/^INVALID .*not installed. Run: npm install mqtt\nINVALID .*npm install aedes\n$/)])
})

test('the declarations need the types of neither package', () => {
  const imports = ['index', 'types'].flatMap((name) => readFileSync(`dist/node/mqtt/${name}.d.ts`, 'utf8').match(/(?<=from ')[^']+/g))
  expect(imports.filter((path) => !/^(\.\.\/\.\.\/src\/|\.\/types\.)/.test(path))).toEqual([])
})

test('the Python example of the docs reads, writes, calls and subscribes', async () => {
  const source = readFileSync('docs/examples/mqtt_client.py', 'utf8')
  expect([source.trimEnd().split('\n').length, readFileSync('docs/mqtt.md', 'utf8').includes(source)]).toEqual([10, true])
  const { peer } = await car()
  const [limit, calls] = [peer.vars.define('cruise.limit', 100, { writable: true }), []]
  peer.handle('lights.set', (input) => calls.push(input))
  const { addresses: [url] } = await gatewayOn(peer, { listen: '127.0.0.1:0', permissions: ALL })
  // Debian's package is for Debian's Python, which need not be the first on the PATH.
  const python = run('/usr/bin/python3', ['docs/examples/mqtt_client.py', '127.0.0.1', new URL(url).port])
  const timer = setInterval(() => peer.publish('alert.motor', { celsius: 121 }), 50)
  await python.printed(/^limit: 100\npinet\/topics\/alert\/motor \{'celsius': 121\}\n/).finally(() => clearInterval(timer))
  await expect.poll(() => [limit.value, calls]).toEqual([60, [{ on: true }]])
})
