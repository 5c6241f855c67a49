import { expect, test } from 'vitest'
import { fails, graph, memory, meshed, spawn, TCP } from '../support/peers.ts'
import { record, until } from '../support/until.ts'

/** What app-net's users do. Discovery and the `NET_*` variables are in test/discovery. */

test('one function runs here or on a chosen peer', async () => {
  const [here, there] = await graph(memory(), 2, [[0, 1]])
  for (const peer of [here, there]) peer.handle('where', (_, { from }) => `${peer.name} for ${from.name}`)
  expect([await here.call('where'), await here.call('where', null, { to: 'p1' })]).toEqual(['p0 for p0', 'p1 for p0'])
})

test('one tag called on an old and a new version gives each one\'s answer', async () => {
  const [caller, old, current] = await graph(memory(), 3, [[0, 1], [0, 2]])
  old.handle('scale', function double(x) { return 2 * x })
  current.handle('scale', function renamedAndChanged(x) { return 3 * x })
  await meshed(caller, old, current)
  expect(await Promise.all([old, current].map(({ id }) => caller.call('scale', 5, { to: id })))).toEqual([10, 15])
  const all = await caller.callAll('scale', 5)
  expect(Object.fromEntries(all.map(({ peer, value }) => [peer.name, value]))).toEqual({ p1: 10, p2: 15 })
})

test('a proxy calls a peer\'s functions, and their errors come back', async () => {
  const [caller, callee] = await graph(memory(), 2, [[0, 1]])
  callee.serve({ motor: { start: (rpm) => `at ${rpm}`, reverse() { throw Object.assign(new RangeError('moving'), { code: 'BUSY' }) } } })
  const { motor } = caller.remote('p1')
  expect(await motor.start(900)).toBe('at 900')
  expect((await fails(motor.reverse(), 'REMOTE')).cause).toMatchObject({ name: 'RangeError', message: 'moving', code: 'BUSY' })
})

test('a subscriber that throws breaks neither the event nor another subscriber', async () => {
  const [hub, listener] = await graph(memory(), 2, [[0, 1]])
  const [heard, errors] = [[], record(listener, 'error')]
  listener.subscribe('saved', () => { throw new Error('bad subscriber') })
  await listener.subscribe('saved', (data) => heard.push(data)).ready
  for (const data of [1, 2]) await hub.publish('saved', data)
  await expect.poll(() => heard).toEqual([1, 2])
  expect(errors).toMatchObject([{ code: 'CALLBACK' }, { code: 'CALLBACK' }])
})

test('peers and subscriptions are chosen by group, hub, peer or host', async () => {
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

test('every member answers info, which lists its functions, and echo', async () => {
  const [caller, callee] = await graph(memory(), 2, [[0, 1]], { group: 'rig' })
  callee.handle('lights.set', () => {})
  expect(await caller.call('pinet.echo', 'hello', { to: 'p1' })).toBe('hello')
  expect(await caller.call('pinet.info', null, { to: 'p1' })).toMatchObject({ name: 'p1', group: 'rig', handlers: ['lights.set'] })
})

test('a flag is an error code that middleware at the caller acts on', async () => {
  const [caller, callee] = await graph(memory(), 2, [[0, 1]])
  callee.handle('fuel', () => Promise.reject(Object.assign(new Error('warming up'), { code: 'NOT_READY' })))
  caller.use({ call: (call, next) => next().catch((error) => error.cause?.code === 'NOT_READY' ? `${call.name}: later` : Promise.reject(error)) })
  expect(await caller.call('fuel')).toBe('fuel: later')
})
