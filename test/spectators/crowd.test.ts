import { expect, test } from 'vitest'
import { simulated } from '../support/simulated-time.ts'
import { failure, noise, range, record, sleep } from '../support/until.ts'

/** The car, a member `stand` behind it, and spectators of that member. All times are simulated. */
async function crowd(rights: any = { read: ['car.**'], subscribe: ['car.**'] }, standOptions = {}) {
  const network = simulated()
  const car = await network.spawn({ name: 'car' })
  const startStand = () => network.spawn({ name: 'stand', connect: car.addresses, reconnect: () => 500, ...standOptions })
  const stand = await startStand()
  const invite = car.invite({ ...rights, spectator: true })
  const rpm = car.vars.define('car.rpm', 0, { historyMs: 60_000 })
  const join = async (name, options = {}) => {
    const peer = await network.spawn({ name, invite, connect: 'memory://stand', reconnect: () => 500, ...options })
    const seen: any = { topics: [] }
    peer.vars.watch('car.rpm', (value, { stale, time, from }) => Object.assign(seen, { value, stale, time, from: from.name }))
    peer.subscribe('car.**', (data) => seen.topics.push(data), { onGap: () => seen.topics.push('gap') })
    await sleep(500)
    return { peer, seen }
  }
  await sleep(500)
  return { network, car, stand, startStand, invite, rpm, join }
}

const names = (list) => list.map(({ name }) => name).sort()
const codeOf = async (work) => (await failure(work)).code

test('only its member knows a spectator, and it learns of members only', async () => {
  const { network, car, stand, join } = await crowd()
  const guest = await network.spawn({ name: 'guest', invite: car.invite({ read: ['**'] }), connect: stand.addresses })
  await sleep(500)
  const events = [record(car, '*'), record(guest, '*')]
  const [a, b] = [await join('a'), await join('b')]
  expect([names(stand.links()), names(car.topology()), names(guest.peers()), names(a.peer.peers())])
    .toEqual([['a', 'b', 'car', 'guest'], ['car', 'guest', 'stand'], ['car', 'stand'], ['car', 'stand']])
  const heard = record(a.peer, '*')
  await b.peer.stop()
  await sleep(500)
  expect([...events, heard]).toEqual([[], [], []])
})

test('the car sends no more for ten than for one, and a join costs it nothing', async () => {
  const { network, car, rpm, join } = await crowd()
  network.shape('car', 'stand', { bitsPerSecond: 1e7 })
  const lap = async () => {
    for (const n of range(50)) await Promise.all([rpm.set(n), car.publish('car.lap', n), sleep(100)])
    await sleep(1000)
  }
  const viewers = [await join('first')]
  const forOne = await network.bytesOf(lap)
  const idle = await network.bytesOf(() => sleep(4500))
  const joining = await network.bytesOf(async () => {
    for (const n of range(9)) viewers.push(await join(`viewer-${n}`))
  })
  expect(viewers.map(({ seen }) => [seen.value, seen.from])).toEqual(viewers.map(() => [49, 'car']))
  expect(joining).toBeLessThan(idle + 150)
  expect(await network.bytesOf(lap)).toBeLessThan(forOne * 1.1)
  expect(viewers.at(-1)!.seen.topics).toEqual(range(50))
})

test('a newcomer gets current values from the member, with the time at which they were set', async () => {
  const { network, rpm, join } = await crowd()
  await join('first')
  await rpm.set(7)
  const setAt = Date.now()
  await sleep(5000)
  network.hold('car', 'stand')
  const { seen } = await join('second')
  expect([seen.value, seen.stale, Math.abs(seen.time - setAt) < 50]).toEqual([7, false, true])
})

test('calls, streams, reads, writes, snapshots and history go as far as the invite', async () => {
  const { car, rpm, join } = await crowd({ read: ['car.**'], subscribe: ['car.**'], call: ['car.**'], write: ['car.vote'] })
  car.handle('car.who', (_input, { from }) => [from.name, from.guest])
  car.handle('car.count', async function* () { yield* range(200) })
  car.handle('brake', () => 'braked')
  const vote = car.vars.define('car.vote', 0, { writable: true })
  car.vars.define('secret', 1, { writable: true, historyMs: 1000 })
  await rpm.set(1)
  const { peer } = await join('a')
  const items: unknown[] = []
  for await (const item of peer.stream('car.count')) items.push(item)
  await peer.vars.set('car.vote', 3)
  expect([await peer.call('car.who'), items, vote.value, await peer.vars.get('car.rpm')]).toEqual([['a', true], range(200), 3, 1])
  expect(await peer.vars.snapshot()).toEqual({ 'car.rpm': 1, 'car.vote': 3 })
  expect((await peer.vars.history('car.rpm')).map(({ value }) => value)).toEqual([0, 1])
  expect(JSON.stringify(await peer.vars.describe())).not.toContain('secret')
  const refused = [
    () => peer.call('brake'),
    () => peer.vars.get('secret'),
    () => peer.vars.set('car.rpm', 2),
    () => peer.vars.history('secret', { from: 'car' }),
    () => peer.publish('car.lap', 1),
    () => peer.broadcast(1)
  ]
  for (const work of refused) expect(await codeOf(work), String(work)).toBe('DENIED')
  const watched = new Set()
  peer.vars.watch('**', (_value, { name }) => watched.add(name))
  await sleep(500)
  expect([...watched].sort()).toEqual(['car.rpm', 'car.vote'])
})

test('the DHT and shared maps go as far as the invite', async () => {
  const { car, join } = await crowd({
    read: ['car.**', 'pinet.dht', 'pinet.map.car.*'],
    subscribe: ['car.**'],
    write: ['pinet.map.car.notes']
  })
  await car.dht.join()
  await Promise.all([car.dht.set('car.best', 61), car.sharedMap('car.setup').set('wing', 3)])
  const notes = car.sharedMap('car.notes')
  const { peer } = await join('a')
  const setup = peer.sharedMap('car.setup')
  await setup.ready
  await car.sharedMap('car.setup').set('wing', 4)
  await peer.sharedMap('car.notes').set('from', 'a')
  await sleep(2000)
  expect([await peer.dht.get('car.best'), setup.get('wing'), notes.get('from')]).toEqual([61, 4, 'a'])
  const refused = [() => peer.dht.set('car.best', 1), () => setup.set('wing', 9), () => peer.sharedMap('secret').ready]
  for (const work of refused) expect(await codeOf(work), String(work)).toBe('DENIED')
})

test('an abort reaches the handler through the member', async () => {
  const { car, join } = await crowd({ read: ['**'], subscribe: ['**'], call: ['wait'] })
  let signal
  car.handle('wait', (_input, context) => new Promise(() => (signal = context.signal)))
  const { peer } = await join('a')
  expect(await codeOf(peer.call('wait', null, { timeoutMs: 1000 }))).toBe('TIMEOUT')
  await sleep(100)
  expect(signal.aborted).toBe(true)
})

test.for([['a', 'stand'], ['stand', 'car']])('topics and values outlast an outage between %s and %s', async ([near, far]) => {
  const { network, car, rpm, join } = await crowd()
  const { seen } = await join('a')
  network.cut(near, far)
  await sleep(500)
  expect(seen.stale).toBe(true)
  await Promise.all([rpm.set(1), car.publish('car.lap', 1), sleep(3000)])
  network.heal()
  await sleep(2000)
  expect([seen.value, seen.stale, seen.topics]).toEqual([1, false, [1]])
})

test('after a restart of the member, spectators are back with current values and know of the gap', async () => {
  const { network, car, startStand, rpm, join } = await crowd()
  const viewers = [await join('a'), await join('b')]
  await network.kill('stand')
  await Promise.all([rpm.set(1), car.publish('car.lap', 1), sleep(1000)])
  await startStand()
  await sleep(3000)
  await car.publish('car.lap', 2)
  await sleep(100)
  for (const { seen } of viewers) expect([seen.value, seen.stale, seen.topics]).toEqual([1, false, ['gap', 2]])
})

test('a spectator hears of what a restarted car could not keep for its member', async () => {
  const { network, car, join } = await crowd()
  const { seen } = await join('a')
  network.cut('stand', 'car')
  await car.stop()
  const again = await network.spawn({ name: 'car', limits: { replayBytes: 1000 } })
  for (const n of range(20)) await again.publish('car.lap', n)
  network.heal()
  await sleep(2000)
  expect([seen.topics[0], seen.topics.at(-1)]).toEqual(['gap', 19])
})

test('what a spectator publishes keeps its time, and its losses are reported beyond the member', async () => {
  const { network, car, join } = await crowd({ read: ['car.**'], subscribe: ['car.**'], publish: ['cheer'] })
  const heard: unknown[] = []
  car.subscribe('cheer', (_data, { time }) => heard.push(Math.round((time - sentAt) / 100)), { onGap: (n) => heard.push(`gap ${n}`) })
  const { peer } = await join('a')
  network.hold('a', 'stand')
  const sentAt = Date.now()
  await peer.publish('cheer', 1)
  await sleep(100)
  await peer.publish('cheer', 2, { maxAgeMs: 100 })
  await sleep(100)
  network.cut('a', 'stand')
  await sleep(3000)
  network.heal()
  await sleep(2000)
  expect(heard).toEqual([0, 'gap 1'])
})

test('a stalled spectator slows neither the car nor another', async () => {
  const { network, car, rpm, join } = await crowd(undefined, { limits: { replayBytes: 200_000 } })
  const [stalled, other] = [await join('stalled'), await join('other')]
  network.hold('stand', 'stalled', { oneWay: true })
  const [start, filler] = [performance.now(), noise(20_000)]
  for (const n of range(130)) await Promise.all([rpm.set(n), car.publish('car.frame', { n, filler }), sleep(10)])
  await sleep(10)
  expect([performance.now() - start < 1400, other.seen.value, other.seen.topics.length]).toEqual([true, 129, 130])
  network.heal()
  await sleep(3000)
  expect([stalled.seen.value, stalled.seen.topics.includes('gap'), stalled.seen.topics.at(-1).n]).toEqual([129, true, 129])
})

test('a revocation at the car ends the links of spectators at the member, for good', async () => {
  const { car, stand, invite, join } = await crowd()
  const { peer, seen } = await join('a')
  await car.revoke(invite)
  await sleep(3000)
  expect([names(stand.links()), seen.stale, await codeOf(peer.vars.get('car.rpm'))]).toEqual([['car'], true, 'DENIED'])
})

test('maxInbound bounds spectators and members apart', async () => {
  const { network, stand, join } = await crowd(undefined, { maxInbound: 2 })
  for (const name of ['a', 'b', 'c']) await join(name)
  await network.spawn({ name: 'pit', connect: stand.addresses })
  await sleep(500)
  expect(names(stand.links())).toEqual(['a', 'b', 'car', 'pit'])
})

test('members in a chain each serve a crowd of their own', async () => {
  const { network, car, stand, rpm, join } = await crowd()
  const second = await network.spawn({ name: 'second', connect: stand.addresses })
  const viewers = [await join('a'), await join('b', { connect: second.addresses })]
  await Promise.all([rpm.set(5), car.publish('car.lap', 1), sleep(100)])
  for (const { seen } of viewers) expect([seen.value, seen.topics]).toEqual([5, [1]])
  expect(names(stand.peers())).not.toContain('b')
})

test('a spectator that was away too long hears of the gap, also where it subscribes to the car alone', async () => {
  const { network, car, join } = await crowd(undefined, { limits: { replayMs: 2000 } })
  const { peer } = await join('a')
  const heard: unknown[] = []
  await peer.subscribe('car.lap', (lap) => heard.push(lap), { from: 'car', onGap: (count) => heard.push(count) }).ready
  network.cut('a', 'stand')
  await sleep(4000)
  await car.publish('car.lap', 1)
  network.heal()
  await sleep(2000)
  await car.publish('car.lap', 2)
  await sleep(100)
  expect(heard).toEqual([Infinity, 2])
})

test('a spectator that publishes at once and stops is heard beyond its member', async () => {
  const { network, car, invite } = await crowd({ publish: ['cheer'] })
  const heard: unknown[] = []
  await car.subscribe('cheer', (data) => heard.push(data)).ready
  const peer = await network.spawn({ invite, connect: 'memory://stand' })
  await peer.publish('cheer', 1)
  await peer.stop()
  await sleep(100)
  expect(heard).toEqual([1])
})
