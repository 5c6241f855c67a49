import { expect } from 'vitest'
import { announced, fails, meshed, spawn, WS } from '../support/peers.ts'
import { record, until } from '../support/until.ts'
import { rowsOf } from './rows.ts'

/** What Socket.IO's users do. */

const rows = rowsOf('Socket.IO')

async function serverAndClients() {
  const server = await spawn({ name: 'server', listen: WS })
  const clients = await Promise.all(['a', 'b'].map((name) => spawn({ name, connect: server.addresses })))
  await meshed(server, ...clients)
  return [server, ...clients]
}

rows('new Server', 'emit(', 'to(room)')('an event reaches every subscriber, a room its own, and a message one peer', async () => {
  const peers = await serverAndClients()
  const [server, a, b] = peers
  const heard = peers.map(() => [])
  await Promise.all(peers.map((peer, i) => peer.subscribe('chat', (data) => heard[i].push(data)).ready))
  await b.subscribe('room.pit', (data) => heard[2].push(data)).ready
  for (const [i, peer] of peers.entries()) peer.on('message', ({ data }) => heard[i].push(data))
  await a.publish('room.pit', 'room')
  await a.send(server.id, 'direct')
  await a.publish('chat', 'all')
  await expect.poll(() => heard).toEqual([['direct', 'all'], ['all'], ['room', 'all']])
})

rows('emitWithAck', 'off(')('a call has an answer, and listeners, handlers and subscriptions can be removed', async () => {
  const [server, a] = await serverAndClients()
  const heard = []
  const subscription = server.subscribe('chat', (data) => heard.push(data))
  const removers = [server.handle('double', (n) => 2 * n), server.on('message', ({ data }) => heard.push(data))]
  expect(await a.call('double', 4)).toBe(8)
  for (const remove of removers) remove()
  subscription.unsubscribe()
  await announced(server)
  await Promise.all([a.publish('chat', 1), a.send('server', 2)])
  await fails(a.call('double', 4, { to: 'server' }), 'NO_HANDLER')
  expect(heard).toEqual([])
})

rows('connect,', 'connection')('status follows this peer, and join and leave follow all others', async () => {
  const [server, a, b] = await serverAndClients()
  const [joined, left] = [record(a, 'join'), record(a, 'leave')]
  const status = record(await spawn({ name: 'c', connect: server.addresses }), 'status')
  await b.stop()
  await expect.poll(() => [joined, left]).toMatchObject([[{ name: 'c' }], [{ name: 'b' }]])
  await until(() => status.length > 0)
  await server.stop()
  await expect.poll(() => status).toEqual(['online', 'offline'])
})
