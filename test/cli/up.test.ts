import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { connectAsync } from 'mqtt'
import { expect, onTestFinished, test } from 'vitest'
import { defaultListeners } from '../../node/cli/commands/up.ts'
import { SECRET, spawn, TCP, WS } from '../support/peers.ts'
import { failure } from '../support/until.ts'
import { car, pinet, scratch, up } from './pinet.ts'

const SCRIPT = 'console.log("lap")\n'.repeat(100)

function dashboard() {
  const folder = scratch()
  mkdirSync(join(folder, 'pit'), { recursive: true })
  const files = { 'index.html': 'home', 'pit/index.html': 'pit', 'app é.js': SCRIPT, 'empty.css': '' }
  const secrets = { '.env': 'x', 'a.secret': 'x', word: SECRET }
  for (const [name, text] of Object.entries({ ...files, ...secrets })) writeFileSync(join(folder, name), text)
  writeFileSync(`${folder}-outside`, 'x')
  symlinkSync(`${folder}-outside`, join(folder, 'link.txt'))
  return folder
}

test('up listens beyond loopback only with a secret or --open', () => {
  expect(defaultListeners({})).toEqual(['tcp://127.0.0.1:4000'])
  expect(defaultListeners({ secret: 'a' })).toEqual(['tcp://0.0.0.0:4000', 'ws://0.0.0.0:4001'])
})

test('up stores the DHT, and keeps it and its identity in --data-dir', async () => {
  const folder = scratch()
  const first = await up(['--data-dir', folder])
  const user = await spawn({ name: 'user', connect: first.addresses })
  await user.dht.set('lap', 3n)
  await first.child.printed(/user joined/)
  expect(await first.child.kill('SIGTERM')).toBe(0)
  const second = await up(['--data-dir', folder])
  expect(second.id).toBe(first.id)
  expect((await pinet(['dht', 'get', 'lap', '-c', second.addresses[0]])).stdout).toBe('3n\n')
})

test('up refuses a port that is taken, and an open listener that was not asked for', async () => {
  const { at } = await car()
  const [taken, open] = await Promise.all([
    pinet(['up', '-l', at[1]]),
    pinet(['up', '-l', 'ws://127.0.0.1:0'], { env: { PINET_SECRET: '' } })
  ])
  expect([taken.code, taken.stderr]).toEqual([1, expect.stringContaining('another program has that port')])
  expect([open.code, open.stderr]).toEqual([2, expect.stringContaining('allow that with --open')])
})

test('--serve gives the files and the mesh on one port', async () => {
  const { urls: [url], addresses, child } = await up(['-l', WS, '--serve', dashboard()])
  expect(addresses).toEqual([expect.stringMatching(/^tcp:/), url.replace('http', 'ws').slice(0, -1)])
  expect((await (await spawn()).connect(addresses[1])).name).toBe('seed')
  const ask = async (path, options?) => {
    const response = await fetch(url + path, options)
    return [response.status, response.headers.get('content-type'), await response.text()]
  }
  const html = 'text/html; charset=utf-8'
  expect(await ask('?lap=3')).toEqual([200, html, 'home'])
  expect(await ask('pit')).toEqual([200, html, 'pit'])
  expect(await ask('laps/3', { headers: { accept: 'text/html' } })).toEqual([200, html, 'home'])
  expect(await ask('app é.js')).toEqual([200, 'text/javascript; charset=utf-8', SCRIPT])
  expect(await ask('empty.css')).toEqual([200, 'text/css; charset=utf-8', ''])
  expect([(await ask('gone.js'))[0], (await ask('', { method: 'POST' }))[0]]).toEqual([404, 405])
  const { headers } = await fetch(`${url}app é.js`, { method: 'HEAD' })
  expect(headers.get('content-encoding')).toBe('gzip')
  expect((await ask('app é.js', { headers: { 'if-none-match': headers.get('etag') } }))[0]).toBe(304)
  expect(await child.kill('SIGINT')).toBe(0)
  expect((await failure(fetch(url))).message).toBe('fetch failed')
})

test('--serve gives out nothing from outside its folder, and no secret in it', async () => {
  const folder = dashboard()
  const { urls: [url] } = await up(['-l', WS, '--serve', folder, '--secret-file', join(folder, 'word'), '--data-dir', join(folder, 'pit')])
  const statusOf = async (path) => (await once(get(url, { path }), 'response'))[0].resume().statusCode
  const paths = ['/../file-outside', '/%2e%2e%2ffile-outside', '/link.txt', '/.env', '/a.secret', '/word', '/pit/index.html', '/%00']
  expect(await Promise.all([...paths, '/%E0'].map(statusOf))).toEqual([...paths.map(() => 404), 400])
})

test('flags that cannot work are refused with the cause', async () => {
  const { peer: { addresses: [taken] } } = await car({ listen: [WS] })
  const folder = dashboard()
  const cases = [
    [['-l', WS, '--serve', `${folder}-outside`], 2, /not a folder/],
    [['--serve', folder], 2, /port of a WebSocket listener/],
    [['-l', WS, '--serve', folder], 2, /any web page.*--open/, { PINET_SECRET: '' }],
    [['-l', taken, '--serve', folder], 1, /another program has that port/],
    [['--read', 'speed'], 2, /--read is for gateways/],
    [['--mqtt-prefix', 'car', '--pinet-listen', TCP], 2, /needs --mqtt-connect or --mqtt-listen/],
    [['--py2p-listen', TCP, '--py2p-subnet', 'chord'], 2, /chord/i],
    [['--appnet-discover', 'all'], 2, /must be host or lan/],
    [['--pinet-listen', '0.0.0.0:0'], 2, /--gateway-open, with rights/],
    [['--mqtt-listen', '0.0.0.0:0'], 2, /--gateway-open/]
  ]
  for (const [flags, code, message, env] of cases) {
    expect(await pinet(['up', '-l', TCP, ...flags], { env })).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) })
  }
})

test('--mqtt-listen runs a broker with the prefix, the login and the rights of the flags', async () => {
  const { peer, at } = await car()
  const limit = peer.vars.define('limit', 80, { writable: true })
  peer.vars.define('brake', 0, { writable: true })
  const flags = ['--mqtt-listen', '127.0.0.1:0', '--mqtt-prefix', 'car', '--mqtt-user', 'pit', '--read', '**', '--write', 'limit']
  const { gateways: { mqtt: [url] } } = await up([...flags, ...at], { env: { PINET_MQTT_PASSWORD: 'open sesame' } })
  const login = (password) => connectAsync(url, { username: 'pit', password, reconnectPeriod: 0 })
  expect((await failure(login('guess'))).message).toMatch(/refused/)
  const client = await login('open sesame')
  onTestFinished(() => client.endAsync(true))
  const heard = {}
  client.on('message', (topic, payload) => (heard[topic] = String(payload)))
  await client.subscribeAsync('car/#')
  await expect.poll(() => heard['car/vars/limit']).toBe('80')
  client.publish('car/set/brake', '1')
  client.publish('car/set/limit', '60')
  await expect.poll(() => [limit.value, heard['car/errors']]).toEqual([60, expect.stringContaining('DENIED')])
})

test('each predecessor has its gateway', async () => {
  const names = ['pinet', 'p2pnetwork', 'py2p', 'appnet']
  const { gateways, child } = await up(names.flatMap((name) => [`--${name}-listen`, '127.0.0.1:0']))
  expect(Object.keys(gateways)).toEqual(names)
  const dial = (name) => connect(Number(new URL(gateways[name][0]).port), '127.0.0.1')
  const node = dial('p2pnetwork').on('error', () => {})
  node.write('old-node:9000')
  expect(String((await once(node, 'data'))[0])).not.toBe('')
  node.destroy()
  expect(await child.kill('SIGINT')).toBe(0)
  for (const name of names) expect((await failure(once(dial(name), 'connect'))).code).toBe('ECONNREFUSED')
})
