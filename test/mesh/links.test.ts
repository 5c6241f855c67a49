import { expect, test } from 'vitest'
import { fails, graph, memory, meshed, spawn, TCP, WS } from '../support/peers.ts'
import { range, record, until } from '../support/until.ts'

const names = (list) => list.map(({ name }) => name).sort()

test('link, join, status, unlink and leave come once each, with the direction of the link', async () => {
  const [a, b] = await Promise.all([spawn({ name: 'a', listen: TCP }), spawn({ name: 'b' })])
  const [atA, atB] = [a, b].map((peer) => {
    const events = []
    peer.on('*', (event, first) => events.push(`${event} ${first?.direction ?? first?.name ?? first}`))
    return events
  })
  await b.connect(a.addresses[0])
  expect([names(a.links()), names(b.links())]).toEqual([['b'], ['a']])
  b.links()[0].data.note = 'kept'
  await expect.poll(() => b.links()[0]).toMatchObject({ address: a.addresses[0], data: { note: 'kept' }, rttMs: expect.any(Number) })
  await b.disconnect('a')
  expect(atB)
    .toEqual(['status online', 'link outbound', 'join a', 'disconnecting outbound', 'unlink outbound', 'leave a', 'status offline'])
  await expect.poll(() => atA).toEqual(['status online', 'link inbound', 'join b', 'unlink inbound', 'leave b', 'status offline'])
  await fails(b.disconnect('a'), 'NOT_FOUND')
})

test('a disconnect by the side that was dialled holds until connect() is called', async () => {
  const a = await spawn({ name: 'a', listen: TCP })
  let redials = 0
  const b = await spawn({ name: 'b', connect: a.addresses, reconnect: () => ++redials && 20 })
  await a.waitFor('b')
  await a.disconnect('b')
  await until(() => redials >= 3)
  expect(a.peers()).toEqual([])
  await until(() => b.connect(a.addresses[0]).catch(() => false))
  expect(names(a.peers())).toEqual(['b'])
})

test('dialling twice, by two addresses or from both ends at once makes one link with a path for each address, and no events to spare', async () => {
  const [a, b] = await Promise.all(['a', 'b'].map((name) => spawn({ name, listen: [TCP, WS] })))
  const events = [a, b].map((peer) => ['link', 'unlink'].map((event) => record(peer, event)))
  await Promise.all([...b.addresses, b.addresses[0]].map((address) => a.connect(address)).concat(b.connect(a.addresses[0])))
  await meshed(a, b)
  await expect.poll(() => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length).toBe(6)
  for (const peer of [a, b]) {
    expect(peer.links().map(({ paths }) => paths.map(({ active }) => active).sort())).toEqual([[false, false, true]])
  }
  expect(events.map((lists) => lists.map(({ length }) => length))).toEqual([[1, 0], [1, 0]])
})

test('dialling oneself changes nothing', async () => {
  const a = await spawn({ listen: [TCP, WS] })
  const errors = record(a, 'error')
  for (const address of a.addresses) await fails(a.connect(address), 'INVALID', /own address/)
  expect([a.links(), a.status, errors]).toEqual([[], 'offline', []])
})

test('maxInbound refuses one link too many, and says so', async () => {
  const a = await spawn({ listen: TCP, maxInbound: 1 })
  const [b, c] = await Promise.all([spawn(), spawn()])
  await b.connect(a.addresses[0])
  await fails(c.connect(a.addresses[0]), 'OVERLOADED', /maxInbound/)
  await b.stop()
  await until(() => a.links().length === 0)
  expect((await c.connect(a.addresses[0])).id).toBe(a.id)
})

test('the reconnect hook can give an address up', async () => {
  const network = memory()
  const a = await network.spawn({ name: 'a' })
  const asked = []
  const b = await network.spawn({ connect: a.addresses, reconnect: (redial) => asked.push(redial) < 2 })
  await b.waitFor('a')
  await network.kill(a)
  await until(() => asked.length === 2)
  await network.spawn({ name: 'a' })
  await fails(b.waitFor('a', { timeoutMs: 500 }), 'UNREACHABLE')
  expect(asked.map(({ address, attempt, error }) => [address, attempt, error.code]))
    .toEqual([['memory://a', 1, 'PEER_LOST'], ['memory://a', 2, 'UNREACHABLE']])
})

test('peers dial those that they hear of, so the mesh outlives its seed', async () => {
  const seed = await spawn({ listen: TCP })
  const peers = await Promise.all(range(6).map(() => spawn({ listen: TCP, connect: seed.addresses, autoConnect: undefined })))
  await until(() => peers.every((peer) => peer.links().length >= 4))
  await seed.stop()
  await expect.poll(() => peers.map((peer) => peer.peers().length)).toEqual(range(6).map(() => 5))
})

test('two halves that lose their only bridge find each other again', async () => {
  const network = memory()
  const peers = await graph(network, 5, [[0, 1], [1, 2], [3, 2], [4, 3]], { autoConnect: 1 })
  const left = record(peers[0], 'leave')
  await network.kill('p2')
  await until(() => left.length > 0)
  await expect.poll(() => names(peers[0].peers())).toEqual(['p1', 'p3', 'p4'])
})

test('two live peers with one name are reported on both', async () => {
  const network = memory()
  const hub = await network.spawn()
  const twins = await Promise.all([1, 2].map((n) => network.spawn({ name: 'motor', listen: `memory://twin${n}` })))
  const errors = twins.map((twin) => record(twin, 'error'))
  await Promise.all(twins.map((twin) => twin.connect(hub.addresses[0])))
  await expect.poll(() => errors.map((list) => list.map(({ code }) => code))).toEqual([['DUPLICATE'], ['DUPLICATE']])
  expect(errors[0][0].message).toContain('also named "motor"')
})

test('when a partition heals, a dead peer that the far side has not missed yet does not take its name back', async () => {
  const network = memory()
  const [near, far] = await graph(network, 2, [[0, 1]], { deadAfterMs: 600_000, reconnect: () => 10 })
  const boot = async (run, through) => {
    const motor = await network.spawn({ name: 'motor', connect: through.addresses, deadAfterMs: 600_000 })
    motor.handle('run', () => run)
    await until(() => near.topology().some(({ id, handlers }) => id === motor.id && handlers.includes('run')))
    return motor
  }
  const dead = await boot(1, far)
  network.hold(dead, far)
  network.cut(near, far)
  await until(() => near.status === 'offline')
  const relay = await network.spawn({ connect: near.addresses })
  await boot(2, relay)
  network.heal(near, far)
  await until(() => near.peers().some(({ id }) => id === dead.id))
  expect([await near.call('run', null, { to: 'motor' }), await near.call('run')]).toEqual([2, 2])
})

test('a peer that lost power and came back under a new id replaces its old self at once', async () => {
  const network = memory()
  const ui = await network.spawn({ name: 'ui', deadAfterMs: 600_000 })
  const relay = await network.spawn({ name: 'relay', connect: ui.addresses })
  const seen = []
  ui.vars.watch('rpm', (rpm, { stale }) => seen.push([rpm, stale]))
  const boot = async (run, through) => {
    const motor = await network.spawn({ name: 'motor', connect: through.addresses, deadAfterMs: 600_000 })
    motor.vars.define('rpm', run)
    motor.handle('run', () => run)
    await until(() => seen.length === run)
    return record(motor, 'error')
  }
  await boot(1, ui)
  network.hold('motor', 'ui')
  const left = record(ui, 'leave')
  const errors = await boot(2, relay)
  expect(await ui.call('run', null, { to: 'motor' })).toBe(2)
  await until(() => left.length === 1)
  expect([seen, errors]).toEqual([[[1, false], [2, false]], []])
})
