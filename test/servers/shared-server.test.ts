import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer, request } from 'node:http'
import https from 'node:https'
import { connect, createServer as createTcpServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import express from 'express'
import { Server as SocketIo } from 'socket.io'
import { io } from 'socket.io-client'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { freshPath } from '../../src/transport/index.ts'
import { createCertificate } from '../support/certificate.js'
import { fails, spawn, WS } from '../support/peers.ts'
import { failure, range, record, until } from '../support/until.ts'

async function listening(http, ...where) {
  onTestFinished(() => void http.close().closeAllConnections?.())
  await once(http.listen(...where.length > 0 ? where : [0, '127.0.0.1']), 'listening')
  return `127.0.0.1:${http.address().port}`
}

const reach = async (address, options = {}) => (await (await spawn(options)).connect(address)).name
const echoBody = async (incoming, response) => response.end(`${incoming.method} ${incoming.url} ${await text(incoming)}`)

test.for(['before', 'after'])('Express, the mesh and a Socket.IO attached %s it share a port, and outlive the peer', async (order) => {
  const http = createServer(express().get('/mesh', (_, response) => response.send('a page')))
  const attach = () => new SocketIo(http, { destroyUpgradeTimeout: 50 })
    .on('connection', (socket) => socket.on('double', (n, answer) => answer(2 * n)))
  if (order === 'before') attach()
  const host = await listening(http)
  const car = await spawn({ name: 'car', server: { http, path: '/mesh' } })
  if (order === 'after') attach()
  expect(car.addresses).toEqual([`ws://${host}/mesh`])

  const ui = await spawn({ connect: car.addresses })
  const left = record(ui, 'leave')
  const client = io(`http://${host}`, { transports: ['websocket'], reconnection: false })
  onTestFinished(() => void client.close())
  const others = async () => [await client.emitWithAck('double', 21), await (await fetch(`http://${host}/mesh`)).text()]
  expect(await others()).toEqual([42, 'a page'])
  // Socket.IO ends the upgrades that nobody has answered, and this one shows when it has been round.
  await failure(once(new WebSocket(`ws://${host}/nobody`), 'open'))
  expect([await ui.call('pinet.echo', 1, { to: 'car' }), left]).toEqual([1, []])

  await car.stop()
  expect([await others(), http.listenerCount('upgrade')]).toEqual([[42, 'a page'], 1])
  await spawn({ name: 'again', server: { http, path: '/mesh' } })
  await until(() => ui.peers().some(({ name }) => name === 'again'))
})

test('a server that listens later is advertised then, with a path as people write it', async () => {
  const http = createServer(echoBody)
  const car = await spawn({ name: 'car', server: { http, path: '/car/mesh/' } })
  expect(car.addresses).toEqual([])
  const host = await listening(http)
  expect(car.addresses).toEqual([`ws://${host}/car/mesh`])
  for (const path of ['/car/mesh', '/car/mesh/', '/car/mesh?v=2', freshPath('/car/mesh'), freshPath('/car/mesh/?v=2')]) {
    expect(await reach(`ws://${host}${path}`), path).toBe('car')
  }
  const ui = await spawn({ connect: `ws://${host}/car/mesh` })
  await expect.poll(() => ui.topology().find(({ name }) => name === 'car')?.addresses).toEqual([`ws://${host}/car/mesh`])
  for (const path of ['', '/car', '/car/meshes', '/car/mesh/other']) await fails(reach(`ws://${host}${path}`), 'UNREACHABLE', /server\.path/)
})

test.for(['http', 'https'])('peers share an %s server by path, and it still answers other upgrades as requests', async (scheme) => {
  const tls = scheme === 'https' ? createCertificate() : undefined
  const http = tls ? https.createServer(tls, echoBody) : createServer(echoBody)
  const host = await listening(http)
  const peers = [await spawn({ name: 'root', server: { http } }), await spawn({ name: 'pit', server: { http, path: '/pit' } })]
  const url = `${scheme.replace('http', 'ws')}://${host}`
  expect(peers.flatMap(({ addresses }) => addresses)).toEqual([url, `${url}/pit`])
  expect([await reach(url, { tls: { ca: tls?.cert } }), await reach(`${url}/pit`, { tls: { ca: tls?.cert } })]).toEqual(['root', 'pit'])
  await fails(spawn({ server: { http, path: '/pit/' } }), 'ADDRESS_IN_USE', /Another peer listens at \/pit/)

  const options = { method: 'POST', ca: tls?.cert, headers: { connection: 'Upgrade', upgrade: 'h2c' } }
  const [response] = await once((tls ? https.request : request)(`${scheme}://${host}/pit`, options).end('a body'), 'response')
  expect(await text(response)).toBe('POST /pit a body')
})

test('a server on a Unix socket works behind a proxy', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-unix-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const http = createServer()
  await listening(http, join(folder, 'http'))
  const car = await spawn({ name: 'car', server: { http } })
  const proxy = createTcpServer((near) => near.on('error', () => {}).pipe(connect(join(folder, 'http')).on('error', () => {})).pipe(near))
  expect([car.addresses, await reach(`ws://${await listening(proxy)}`)]).toEqual([[], 'car'])
})

test('the rules of a WebSocket listener apply, and mistakes are named', async () => {
  const http = createServer()
  const host = await listening(http)
  await fails(spawn({ secret: undefined, server: { http } }), 'INVALID', /any web page/)
  await fails(spawn({ server: http }), 'INVALID', /inside an object/)
  await fails(spawn({ server: { http: express() } }), 'INVALID', /app\.listen/)
  await fails(spawn({ server: { http, path: 'mesh' } }), 'INVALID', /such as "\/mesh"/)
  await fails(spawn({ server: { http, paht: '/mesh' } }), 'INVALID', /path/)
  expect(http.listenerCount('upgrade')).toBe(0)

  const car = await spawn({ server: { http } })
  await fails(spawn({ invite: await car.invite({}), server: { http } }), 'INVALID', /guest cannot listen/)
  await fails(reach(car.addresses[0], { secret: 'typo' }), 'BAD_SECRET')
  const oversized = new WebSocket(`ws://${host}`).on('error', () => {})
  await once(oversized, 'open')
  oversized.send(new Uint8Array(200_000))
  await new Promise((resolve) => oversized.on('close', resolve))
})

test.for(['listen', 'server'])('pings are answered by a peer with `%s`, the last of a burst too', async (kind) => {
  const http = createServer()
  await listening(http)
  const car = await spawn(kind === 'listen' ? { listen: WS } : { server: { http } })
  const proxy = new WebSocket(car.addresses[0]).on('error', () => {})
  const pongs = record(proxy, 'pong')
  await once(proxy, 'open')
  for (const i of range(1000)) proxy.ping(`${i}`)
  await expect.poll(() => `${pongs.at(-1)}`).toBe('999')
  expect(pongs.slice(0, 3).map(String)).toEqual(['0', '1', '2'])
})
