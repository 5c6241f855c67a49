import { writeFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import { parseInvite } from '../../src/link/index.ts'
import { fromJson, toJson } from '../../src/recording/index.ts'
import { freePort, meshed, proxyTo, SECRET, spawn, TCP } from '../support/peers.ts'
import { noise, range } from '../support/until.ts'
import { car, eventually, jsonLines, pinet, scratch, start, startProcess } from './pinet.ts'
import { EVERY_TYPE, SAVED_AS } from './samples.ts'

const saying = (code, pattern) => ({ code, stdout: '', stderr: expect.stringMatching(pattern) })

test('peers and ping see past the neighbour, with a secret file from Windows', async () => {
  const { peer, at } = await car()
  const far = await spawn({ name: '電池', group: 'power', connect: peer.addresses, meta: { note: '\x1b[2J' } })
  far.handle('cells.balance', () => {})
  await meshed(peer, far)
  const file = ['--secret-file', scratch(SAVED_AS['UTF-16LE'](`${SECRET}\n`))]
  const [list, one, pings] = await Promise.all([
    pinet(['peers', ...at, ...file], { env: { PINET_SECRET: 'another' } }),
    pinet(['peers', '電池'], { env: { PINET_CONNECT: at[1] } }),
    pinet(['ping', '電池', '-n', '2', '--interval', '10ms', '--json', ...at])
  ])
  expect(list.stdout).toMatch(/^NAME +ROLE +GROUP +HOPS +RTT +ADDRESSES\ncar +member +- +1 .* ms +tcp:/)
  expect(list.stdout).toMatch(/\n電池 +member +power +2 /)
  expect(one.stdout).toMatch(/Meta +{ note: '\\x1B\[2J' }\n[^]*Handlers +cells.balance/)
  expect(jsonLines(pings.stdout)).toEqual(range(2).map(() => ({ peer: '電池', rttMs: expect.any(Number) })))
})

test('call keeps every type both ways, follows a stream, and asks all', async () => {
  const { peer, at } = await car()
  const other = await spawn({ name: 'other', connect: peer.addresses })
  let received
  peer.handle('echo', (input) => (received = input))
  peer.serve({ async* laps() { yield* [1, 2] }, health: () => 'fine' })
  other.handle('health', () => Promise.reject(new Error('too hot')))
  await meshed(peer, other)
  const [echo, laps, all] = await Promise.all([
    pinet(['call', 'echo', '-', '--json', ...at], { input: toJson(EVERY_TYPE) }),
    pinet(['call', 'laps', ...at]),
    pinet(['call', 'health', '--all', ...at])
  ])
  expect(received).toStrictEqual(EVERY_TYPE)
  expect(fromJson(echo.stdout)).toStrictEqual(EVERY_TYPE)
  expect(laps).toEqual({ code: 0, stdout: '1\n2\n', stderr: '' })
  expect(all).toMatchObject({ code: 1, stdout: expect.stringMatching(/car +ok +fine\nother +REMOTE .*too hot/) })
})

test('set and get', async () => {
  const { peer, at } = await car()
  const trim = peer.vars.define('motor.trim', 0, { writable: true })
  peer.vars.define('motor.mode', 'eco')
  expect(await pinet(['set', 'motor.trim', '-1.5', ...at])).toEqual({ code: 0, stdout: '', stderr: '' })
  expect(trim.value).toBe(-1.5)
  const [one, all] = await Promise.all([pinet(['get', 'motor.mode', ...at]), pinet(['get', ...at])])
  expect([one.stdout, all.stdout]).toEqual(['eco\n', 'NAME        VALUE\nmotor.mode  eco\nmotor.trim  -1.5\n'])
})

test('each kind of failure has its exit code, and another peer\'s words stay text', async () => {
  const { peer, at } = await car()
  peer.serve({ fail: () => Promise.reject(new Error('\x1b]0;owned\x07\nno')), hang: () => new Promise(() => {}) })
  peer.vars.define('speed', 0)
  const results = await Promise.all([
    pinet(['call', 'fail', ...at]),
    pinet(['get', 'speed']),
    pinet(['get', 'speed', '-c', `127.0.0.1:${await freePort()}`]),
    pinet(['watch', ...at], { env: { PINET_SECRET: 'hunter2' } }),
    pinet(['get', 'sped', ...at])
  ])
  expect(results).toEqual([
    saying(1, /^pinet: .*\\u001b\]0;owned\\u0007\\u000ano\n$/),
    saying(2, /Say where the mesh is/),
    saying(3, /nothing listens there.*pinet doctor/),
    saying(4, /^(?![^]*hunter2).*different secrets.*PINET_SECRET/),
    saying(5, /Did you mean "speed"/)
  ])
  expect(await pinet(['call', 'hang', '--timeout', '4s', ...at])).toEqual(saying(6, /Raise --timeout/))
})

test('Ctrl-C cancels a call, and says goodbye', async () => {
  const { peer, at } = await car()
  let signal
  peer.handle('hang', (_input, context) => new Promise(() => (signal = context.signal)))
  const left = new Promise((resolve) => peer.on('leave', (_who, reason) => resolve(reason)))
  const child = startProcess(['call', 'hang', '--timeout', '1m', ...at])
  await eventually(() => signal)
  expect([await child.kill('SIGINT'), (await child.done).stderr, await left, signal.aborted])
    .toEqual([130, '', 'stopped', true])
})

test('an invite grants what it lists, until it is revoked', async () => {
  const { peer, at } = await car({ network: 'race' })
  peer.vars.define('speed', 61, { writable: true })
  const { stdout: invite } = await pinet(['invite', '--read', 'speed', '--network', 'race'])
  const guest = { env: { PINET_SECRET: '', PINET_INVITE: invite } }
  const [read, write] = await Promise.all([
    pinet(['get', 'speed', ...at], guest),
    pinet(['set', 'speed', '0', ...at], guest)
  ])
  expect([read.stdout, write]).toEqual(['61\n', saying(4, /does not grant write/)])
  const forCrowd = await pinet(['invite', '--read', 'speed', '--spectator'])
  expect([invite, forCrowd.stdout].map((text) => parseInvite(text).grant.spectator)).toEqual([false, true])
  const path = scratch()
  writeFileSync(path, invite)
  expect((await pinet(['revoke', path, '--network', 'race', ...at])).code).toBe(0)
  expect(await pinet(['get', 'speed', '--invite-file', path, ...at])).toEqual(saying(4, /revoked/))
})

test('pub sends each line, and exits only when a slow subscriber has them all', async () => {
  const { peer, at } = await car()
  const proxy = await proxyTo(peer.addresses[0])
  const far = await spawn({ connect: proxy.address })
  const got = []
  await far.subscribe('log', (data) => got.push(data)).ready
  proxy.throttle(150_000)
  const values = [noise(300_000), 'two words', 12n]
  const input = `${toJson(values[0])}\r\ntwo words\r\n\r\n12n`
  expect(await pinet(['pub', 'log', '-', ...at], { input })).toEqual({ code: 0, stdout: '', stderr: '' })
  expect(got.map(toJson)).toEqual(values.map(toJson))
})

test('pub fails if its subscriber is lost before it has the message', async () => {
  const { peer, at } = await car()
  const proxy = await proxyTo(peer.addresses[0])
  const far = await spawn({ name: 'far', connect: proxy.address })
  await far.subscribe('log', () => {}).ready
  peer.subscribe('log', () => proxy.close())
  proxy.throttle(10_000)
  const input = toJson(noise(300_000))
  expect(await pinet(['pub', 'log', '-', ...at], { input })).toEqual(saying(3, /Lost "far"/))
})

test('--wait outlasts a peer that starts late', async () => {
  const address = `tcp://127.0.0.1:${await freePort()}`
  const proxy = await proxyTo(address)
  const child = start(['get', 'speed', '--wait', '--timeout', '30s', '-c', proxy.address])
  await eventually(() => proxy.accepted > 1)
  const peer = await spawn({ listen: [address] })
  await eventually(() => peer.status === 'online')
  peer.vars.define('speed', 61)
  expect(await child.done).toMatchObject({ code: 0, stdout: '61\n' })
})

test('--discover host needs no address', async () => {
  const port = await freePort()
  const peer = await spawn({ listen: [TCP], discover: 'host', portStart: port, portRange: 1 })
  peer.vars.define('speed', 61)
  // createPeer reads these itself, from the real environment.
  vi.stubEnv('PINET_PORT_START', String(port))
  vi.stubEnv('PINET_PORT_RANGE', '1')
  expect(await pinet(['get', 'speed', '--discover', 'host'])).toEqual({ code: 0, stdout: '61\n', stderr: '' })
})

test('pub sends a short first line without waiting for the next', async () => {
  const { peer, at } = await car()
  const got = []
  peer.subscribe('lap', (data) => got.push(data))
  const command = start(['pub', 'lap', '-', ...at])
  command.process.stdin.write('1\n')
  await eventually(() => got.length > 0)
  command.process.stdin.end()
  expect([await command.exited, got]).toEqual([0, [1]])
})

test('the dht commands', async () => {
  const { peer, at } = await car()
  await peer.dht.join()
  await peer.dht.setMany({ job: 'wash', old: 1, driver: { name: 'A' } })
  const dht = (...args) => pinet(['dht', ...args, ...at])
  const watcher = start(['dht', 'watch', '-n', '4', '--json', ...at])
  await watcher.printed(/Watching/)
  const writes = await Promise.all([
    dht('set', '{"$bytes":"AP8="}', '-1'),
    dht('merge', 'driver', '{"laps":3}'),
    dht('delete', 'old'),
    dht('pop', 'job')
  ])
  expect(writes.map(({ code, stdout }) => [code, stdout])).toEqual([[0, ''], [0, ''], [0, ''], [0, 'wash\n']])
  expect(jsonLines((await watcher.done).stdout).map(({ type }) => type).sort()).toEqual(['delete', 'delete', 'set', 'set'])

  const [gone, keys, entries, lookup, ring] = await Promise.all([
    dht('get', 'old'),
    dht('keys'),
    dht('entries', '--json'),
    dht('lookup', 'driver'),
    dht('ring')
  ])
  expect([gone.code, gone.stdout]).toEqual([5, ''])
  expect(keys.stdout.split('\n').sort()).toEqual(['', 'driver', '{"$bytes":"AP8="}'])
  expect(jsonLines(entries.stdout)).toContainEqual({ key: 'driver', value: { name: 'A', laps: 3 } })
  expect(lookup.stdout).toMatch(/Owner +car\n/)
  expect(ring.stdout).toMatch(/\ncar +0\.\d{4} +100\.0%\n$/)
})
