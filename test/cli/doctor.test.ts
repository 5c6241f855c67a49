import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer as createHttpServer } from 'node:http'
import { createServer } from 'node:net'
import { expect, onTestFinished, test, vi } from 'vitest'
import { parseCommandLine } from '../../node/cli/command-line.ts'
import { examine } from '../../node/cli/doctor/steps.ts'
import { explain } from '../../node/cli/exit.ts'
import { freePort, SECRET, spawn, TCP, WS } from '../support/peers.ts'
import { car, pinet, scratch } from './pinet.ts'

// No test asks a real name server.
vi.mock('node:dns/promises', () => ({
  lookup: async (host) => host === 'localhost' ? [{ address: '127.0.0.1' }] : Promise.reject(new Error('ENOTFOUND'))
}))

/** The last finding, as `step: words`. */
async function verdict(address, ...flags) {
  const { args } = parseCommandLine(['doctor', ...flags.length > 0 ? flags : ['--secret-file', scratch(SECRET)]])
  const { signal } = new AbortController()
  const context: any = { args, host: { env: {} }, terminal: { warn() {} }, signal, defer: (stop) => onTestFinished(stop) }
  let last
  for await (const { step, outcome } of examine(context, address)) {
    last = typeof outcome === 'string' ? `ok ${step}` : `${step}: ${explain(outcome)}`
  }
  return last
}

async function serving(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return `127.0.0.1:${server.address().port}`
}

test('it goes step by step, exits as a connection would, and dials no other peer', async () => {
  const { peer } = await car()
  const other = await spawn({ listen: [TCP], connect: peer.addresses })
  await other.waitFor('car')
  const linked = []
  other.on('link', ({ name }) => linked.push(name))
  const env = { PINET_CONNECT: other.addresses[0] }
  const [good, bad] = await Promise.all([
    pinet(['doctor', peer.addresses[0]], { env }),
    pinet(['doctor', peer.addresses[0]], { env: { PINET_SECRET: '' } })
  ])
  expect([good.code, ...good.stdout.match(/^ok +\w+/gm).map((line) => line.slice(6))])
    .toEqual([0, 'address', 'port', 'scheme', 'network', 'secret', 'mesh'])
  expect(bad).toMatchObject({ code: 4, stdout: expect.stringMatching(/FAIL +secret +That mesh has a secret/) })
  expect(linked).toEqual([])
})

test('the address, the name and the port', async () => {
  expect(await verdict('car.local')).toMatch(/^address: .*no port/)
  expect(await verdict('0.0.0.0:4000')).toMatch(/^address: .*only for listening/)
  expect(await verdict('car.local:4000')).toMatch(/^name: .*not known.*mDNS/)
  expect(await verdict(`127.0.0.1:${await freePort()}`)).toMatch(/^port: Nothing listens/)
})

test('the wrong scheme, a web server and another program', async () => {
  const { peer: { addresses: [tcp, ws] } } = await car({ listen: [TCP, WS] })
  expect(await verdict(tcp.replace('tcp', 'ws'))).toBe(`scheme: That port speaks tcp, not ws. Use ${tcp}`)
  expect(await verdict(ws.replace('ws', 'tcp'))).toBe(`scheme: That port speaks ws, not tcp. Use ${ws}`)
  expect(await verdict(ws.replace('ws', 'wss'))).toBe(`scheme: That port speaks ws, not wss. Use ${ws}`)
  const web = await serving(createHttpServer((_request, response) => response.end()))
  expect(await verdict(`ws://${web}`)).toMatch(/^scheme: A web server answers with status 200/)
  const silent = await serving(createServer((socket) => socket.on('error', () => {}).resume()))
  expect(await verdict(silent, '--timeout', '1s')).toMatch(/^scheme: .*does not answer as a peer does/)
})

test('TLS', async () => {
  const [cert, key] = [scratch(), scratch()]
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost'.split(' ')
  execFileSync('openssl', [...request, '-out', cert, '-keyout', key], { stdio: 'ignore' })
  const tls = { cert: readFileSync(cert), key: readFileSync(key) }
  const { peer: { addresses: [wss] } } = await car({ listen: ['wss://127.0.0.1:0'], tls })
  const trusting = ['--ca', cert, '--secret-file', scratch(SECRET)]
  expect(await verdict(wss)).toMatch(/^tls: .*not trusted.*--ca/)
  expect(await verdict(wss, ...trusting)).toMatch(/^tls: .*not for "127.0.0.1"/)
  expect(await verdict(wss.replace('wss', 'ws'))).toMatch(/^scheme: That port speaks wss/)
  expect(await verdict(wss.replace('127.0.0.1', 'localhost'), ...trusting)).toBe('ok mesh')
})

test('the network, the secret and the invite', async () => {
  const [{ peer }, stranger] = [await car({ network: 'race' }), await spawn({ secret: 'other', network: 'race' })]
  const [address] = peer.addresses
  const invite = peer.invite({ read: ['speed'] })
  const asGuest = (text) => verdict(address, '--invite-file', scratch(text))
  expect(await verdict(address)).toMatch(/^network: .*not on the network "default".*--network/)
  expect(await verdict(address, '--network', 'race', '--secret-file', scratch('x'))).toMatch(/^secret: .*another/)
  expect(await asGuest(invite)).toBe('ok mesh')
  expect(await asGuest(invite.slice(0, -9))).toMatch(/^invite: .*damaged or cut short/)
  expect(await asGuest(stranger.invite({}))).toMatch(/^invite: .*not made with this mesh's secret/)
  await peer.revoke(invite)
  expect(await asGuest(invite)).toMatch(/^invite: .*revoked/)
})
