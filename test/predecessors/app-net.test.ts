import { userInfo } from 'node:os'
import { expect, onTestFinished, test, vi } from 'vitest'
import { withEnvironment } from '../../node/environment.ts'
import { internalsOf } from '../../src/peer/internals.ts'
import { fails, freePort, graph, memory, meshed, spawn, TCP } from '../support/peers.ts'
import { record, until } from '../support/until.ts'
import { rowsOf } from './rows.ts'

/** What app-net's users do. Discovery on a LAN is in test/discovery, and its wire format in test/compat. */

const rows = rowsOf('app-net')

function stubEnvironment(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value)
  onTestFinished(() => void vi.unstubAllEnvs())
}

rows('Run it here')('one function runs here or on a chosen peer', async () => {
  const [here, there] = await graph(memory(), 2, [[0, 1]])
  for (const peer of [here, there]) peer.handle('where', (_, { from }) => `${peer.name} for ${from.name}`)
  expect([await here.call('where'), await here.call('where', null, { to: 'p1' })]).toEqual(['p0 for p0', 'p1 for p0'])
})

rows('A connected')('one tag called on an old and a new version gives each one\'s answer', async () => {
  const [caller, old, current] = await graph(memory(), 3, [[0, 1], [0, 2]])
  old.handle('scale', function double(x) { return 2 * x })
  current.handle('scale', function renamedAndChanged(x) { return 3 * x })
  await meshed(caller, old, current)
  expect(await Promise.all([old, current].map(({ id }) => caller.call('scale', 5, { to: id })))).toEqual([10, 15])
  const all = await caller.callAll('scale', 5)
  expect(Object.fromEntries(all.map(({ peer, value }) => [peer.name, value]))).toEqual({ p1: 10, p2: 15 })
})

rows('A proxy', 'A remote error')('a proxy calls a peer\'s functions, and their errors come back', async () => {
  const [caller, callee] = await graph(memory(), 2, [[0, 1]])
  callee.serve({ motor: { start: (rpm) => `at ${rpm}`, reverse() { throw Object.assign(new RangeError('moving'), { code: 'BUSY' }) } } })
  const { motor } = caller.remote('p1')
  expect(await motor.start(900)).toBe('at 900')
  expect((await fails(motor.reverse(), 'REMOTE')).cause).toMatchObject({ name: 'RangeError', message: 'moving', code: 'BUSY' })
})

rows('An event')('a subscriber that throws breaks neither the event nor another subscriber', async () => {
  const [hub, listener] = await graph(memory(), 2, [[0, 1]])
  const [heard, errors] = [[], record(listener, 'error')]
  listener.subscribe('saved', () => { throw new Error('bad subscriber') })
  await listener.subscribe('saved', (data) => heard.push(data)).ready
  for (const data of [1, 2]) await hub.publish('saved', data)
  await expect.poll(() => heard).toEqual([1, 2])
  expect(errors).toMatchObject([{ code: 'CALLBACK' }, { code: 'CALLBACK' }])
})

rows('Subscribe by')('peers and subscriptions are chosen by group, hub, peer or host', async () => {
  const listener = await spawn({ listen: TCP })
  const join = (options) => spawn({ connect: listener.addresses, ...options })
  const others = [await join({ name: 'a', group: 'left' }), await join({ name: 'b', group: 'right', hub: true })]
  await meshed(listener, ...others)
  const cases = [[{ groups: ['left'] }, ['a']], [{ hubsOnly: true }, ['b']], [{ from: 'a' }, ['a']], [{ onHost: true }, ['a', 'b']]]
  const heard = cases.map(() => [])
  await Promise.all(cases.map(([filter], i) => listener.subscribe('who', (name) => heard[i].push(name), filter).ready))
  for (const peer of others) {
    await peer.publish('who', peer.name)
    await until(() => heard.at(-1).includes(peer.name))
  }
  expect(heard).toEqual(cases.map(([, names]) => names))
  expect(cases.map(([filter]) => listener.peers(filter).map(({ name }) => name).sort())).toEqual(heard)
})

test('a hub carries on when a subscriber dies, and prunes it', async () => {
  const network = memory()
  const [hub, doomed, survivor] = await graph(network, 3, [[1, 0], [2, 0]], { hub: true })
  const heard = []
  await Promise.all([doomed.subscribe('tick', () => {}).ready, survivor.subscribe('tick', (i) => heard.push(i)).ready])
  await hub.publish('tick', 1)
  await network.kill(doomed)
  await hub.publish('tick', 2)
  const subscribers = () => hub.topology().filter(({ subscriptions }) => subscriptions.includes('tick')).map(({ name }) => name)
  await expect.poll(subscribers).toEqual(['p2'])
  await hub.publish('tick', 3)
  await expect.poll(() => heard).toEqual([1, 2, 3])
})

rows('Info')('every member answers info, which lists its functions, and echo', async () => {
  const [caller, callee] = await graph(memory(), 2, [[0, 1]], { group: 'rig' })
  callee.handle('lights.set', () => {})
  expect(await caller.call('pinet.echo', 'hello', { to: 'p1' })).toBe('hello')
  expect(await caller.call('pinet.info', null, { to: 'p1' })).toMatchObject({ name: 'p1', group: 'rig', handlers: ['lights.set'] })
})

rows('A flag')('a flag is an error code that middleware at the caller acts on', async () => {
  const [caller, callee] = await graph(memory(), 2, [[0, 1]])
  callee.handle('fuel', () => Promise.reject(Object.assign(new Error('warming up'), { code: 'NOT_READY' })))
  caller.use({ call: (call, next) => next().catch((error) => error.cause?.code === 'NOT_READY' ? `${call.name}: later` : Promise.reject(error)) })
  expect(await caller.call('fuel')).toBe('fuel: later')
})

rows('time_out')('a call that nobody here handles runs on another peer, within its deadline', async () => {
  const [caller, callee] = await graph(memory(), 2, [[0, 1]])
  callee.serve({ where: () => callee.name, hang: () => new Promise(() => {}) })
  expect(await caller.call('where')).toBe('p1')
  await fails(caller.call('hang', null, { timeoutMs: 20 }), 'TIMEOUT')
  expect(internalsOf(caller).settings.timeoutMs).toBe(10_000)
})

rows('A peer does not hear')('a publisher hears its own events, unless it skips them', async () => {
  const [peer, other] = await graph(memory(), 2, [[0, 1]])
  const [all, others] = [[], []]
  peer.subscribe('saved', (data) => all.push(data))
  await peer.subscribe('saved', (data, { from }) => from.id !== peer.id && others.push(data)).ready
  await peer.publish('saved', 'own')
  await other.publish('saved', 'theirs')
  await expect.poll(() => [all.toSorted(), others]).toEqual([['own', 'theirs'], ['theirs']])
})

rows('Only the own group')('every group is seen, unless a filter or a network keeps them apart', async () => {
  const network = memory()
  const peer = await network.spawn({ name: 'own', group: 'left' })
  const others = await Promise.all(['left', 'right'].map((group) => network.spawn({ name: group, group, connect: peer.addresses })))
  for (const other of others) other.handle('who', () => other.name)
  await meshed(peer, ...others)
  const seen = async (filter) =>
    [peer.peers(filter).map(({ name }) => name), (await peer.callAll('who', null, filter)).map(({ value }) => value)]
  expect((await seen({})).map((names) => names.sort())).toEqual([['left', 'right'], ['left', 'right']])
  expect(await seen({ groups: ['left'] })).toEqual([['left'], ['left']])
  await fails((await network.spawn({ group: 'right', network: 'right' })).connect(peer.addresses[0]), 'WRONG_NETWORK')
})

rows('Discovery', 'NET_GROUP')('the old variables name the group and the ports on which peers find each other', async () => {
  const port = await freePort()
  stubEnvironment({ NET_GROUP: 'rig', NET_PORT: `${port}`, NET_PORT_RANGE: '1' })
  const first = await spawn({ discover: 'host', hub: true })
  stubEnvironment({ NET_PORT: undefined, NET_PORT_START: `${port}` })
  const second = await spawn({ discover: 'host' })
  await expect.poll(() => second.peers({ groups: ['rig'], hubsOnly: true, onHost: true })).toMatchObject([{ id: first.id }])
  expect(first.addresses).toEqual([`tcp://127.0.0.1:${port}`])
})

rows('Any value of NET_IS_HUB')('NET_IS_HUB makes a hub with any value but a plain no', () => {
  const isHub = (NET_IS_HUB) => withEnvironment({}, { NET_IS_HUB }).hub ?? false
  expect(['1', 'True', 'hub', 'y'].map(isHub)).toEqual([true, true, true, true])
  expect(['0', 'False', 'no', 'off', ''].map(isHub)).toEqual([false, false, false, false, false])
})

rows('user and executable')('the user and the executable are in the info only as meta', async () => {
  const meta = { user: userInfo().username, executable: process.execPath }
  const network = memory()
  const quiet = await network.spawn()
  const telling = await network.spawn({ meta, connect: quiet.addresses })
  expect((await quiet.call('pinet.info', null, { to: telling.id })).meta).toEqual(meta)
  expect(JSON.stringify(await telling.call('pinet.info', null, { to: quiet.id }))).not.toContain(process.execPath)
})
