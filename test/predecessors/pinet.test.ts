import { expect } from 'vitest'
import { fails, meshed, spawn, TCP } from '../support/peers.ts'
import { record } from '../support/until.ts'
import { rowsOf } from './rows.ts'

/** What PiNet's users do. Its wire format is in test/compat. */

const rows = rowsOf('PiNet')

async function serverAndClient(options = {}) {
  const server = await spawn({ name: 'server', listen: TCP })
  const client = await spawn({ name: 'client', ...options })
  await client.connect(server.addresses[0])
  return { server, client }
}

rows('A server', 'Send a')('a server lists its clients, and messages go either way', async () => {
  const { server, client } = await serverAndClient()
  const [atServer, atClient] = [record(server, 'message'), record(client, 'message')]
  await client.send('server', 'up')
  await server.send('client', 'down')
  await expect.poll(() => [atServer, atClient])
    .toMatchObject([[{ data: 'up', from: { name: 'client' } }], [{ data: 'down', from: { name: 'server' } }]])
  expect(server.peers()).toMatchObject([{ name: 'client' }])
  await client.stop()
  await expect.poll(() => server.peers()).toEqual([])
})

rows('Offer a var', 'get, set')('either side gets and sets the other\'s variables, and a set can be refused', async () => {
  const { server, client } = await serverAndClient()
  for (const [owner, other] of [[server, client], [client, server]]) {
    const limit = owner.vars.define(`${owner.name}.limit`, 100, { writable: true })
    owner.vars.define(`${owner.name}.speed`, 88)
    await other.vars.set(`${owner.name}.limit`, 60)
    await fails(other.vars.set(`${owner.name}.speed`, 0), 'DENIED')
    expect([limit.value, await other.vars.get(`${owner.name}.speed`)]).toEqual([60, 88])
  }
})

rows('Offer an action')('an action takes arguments and has a result', async () => {
  const { server, client } = await serverAndClient()
  server.handle('add', ([a, b]) => a + b)
  expect(await client.call('add', [1, 2])).toBe(3)
})

rows('The cap')('pending responses are capped, and the cap frees up', async () => {
  const { server, client } = await serverAndClient({ limits: { maxCalls: 4 } })
  const gate = Promise.withResolvers()
  server.handle('wait', (input) => gate.promise.then(() => input))
  const call = (input) => client.call('wait', input, { to: 'server' })
  const pending = [1, 2, 3, 4].map(call)
  await fails(call(5), 'OVERLOADED', /maxCalls/)
  gate.resolve(undefined)
  expect([...await Promise.all(pending), await call(6)]).toEqual([1, 2, 3, 4, 6])
})

rows('The connected list')('a client has one link, and sees the other clients as peers', async () => {
  const { server, client } = await serverAndClient()
  await meshed(client, await spawn({ name: 'other', connect: server.addresses }))
  const names = (list) => list.map(({ name }) => name).sort()
  expect([server.links(), client.links(), client.peers()].map(names)).toEqual([['client', 'other'], ['server'], ['other', 'server']])
})

rows('Poll a')('a watch gives the value and its changes, and a name that two offer is told apart', async () => {
  const { server, client } = await serverAndClient()
  const [speed, seen] = [server.vars.define('speed', 1, { writable: true }), []]
  client.vars.watch('speed', (value) => seen.push(value), { from: 'server' })
  client.vars.define('speed', 0)
  await expect.poll(() => seen).toEqual([1])
  await client.vars.set('speed', 2, { to: 'server' })
  await expect.poll(() => seen).toEqual([1, 2])
  expect([speed.value, await client.vars.get('speed', { from: 'server' }), await client.vars.get('speed')]).toEqual([2, 2, 0])
})
