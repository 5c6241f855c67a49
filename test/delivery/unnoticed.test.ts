import { expect, test, vi } from 'vitest'
import { meshed } from '../support/peers.ts'
import { simulated } from '../support/simulated-time.ts'
import { failure, noise, record, sleep, until } from '../support/until.ts'

const [wifi, radio] = ['memory://wifi', 'memory://radio']

/** The car loses the tablet and gives it up. The tablet has a new path before it misses the old, so it notices nothing. */
async function setUp(rights?) {
  const network = simulated()
  const car = await network.spawn({ name: 'car', listen: [wifi, radio], limits: { replayMs: 2000 } })
  const admission = rights === undefined ? {} : { invite: car.invite(rights) }
  const tablet = await network.spawn({ name: 'tablet', connect: wifi, deadAfterMs: 600_000, ...admission })
  const left = record(tablet, 'leave')
  await meshed(car, tablet)
  async function outage(whileAway = () => {}) {
    network.hold(tablet, wifi)
    await until(() => car.status === 'offline')
    whileAway()
    await sleep(5000)
    await tablet.connect(radio)
    await sleep(5000)
    expect(left).toEqual([])
  }
  return { network, car, tablet, outage }
}

test.for([
  ['is still running', () => new Promise(() => {})],
  ['has answered', () => 1],
  ['has given a large answer', () => noise(100_000)]
] as const)('a call with no deadline fails when its callee %s and has given the caller up', async ([, answer]) => {
  const { network, car, tablet, outage } = await setUp()
  car.handle('work', () => {
    network.hold(tablet, wifi)
    return answer()
  })
  const codes = []
  void failure(tablet.call('work', null, { timeoutMs: Infinity })).then(({ code }) => codes.push(code))
  await sleep(500)
  await outage()
  expect(codes).toEqual(['PEER_LOST'])
  expect(await tablet.call('pinet.echo', 1, { to: 'car' })).toBe(1)
})

test('so does a stream', async () => {
  const { car, tablet, outage } = await setUp()
  car.handle('log', async function* () {
    yield 1
    await new Promise(() => {})
  })
  const [stream, codes] = [tablet.stream('log', null, { timeoutMs: Infinity }), []]
  await stream.next()
  void failure(stream.next()).then(({ code }) => codes.push(code))
  await outage()
  expect(codes).toEqual(['PEER_LOST'])
})

test('and a write that waited behind one that a step of the clock made late', async () => {
  const { network, car, tablet, outage } = await setUp()
  const volume = car.vars.define('volume', 0, { writable: true })
  await tablet.vars.set('volume', 1)
  network.hold(wifi, tablet, { oneWay: true })
  const codes = []
  tablet.vars.set('volume', 2).catch(() => {})
  void failure(tablet.vars.set('volume', 3, { timeoutMs: Infinity })).then(({ code }) => codes.push(code))
  vi.setSystemTime(Date.now() + 3_600_000)
  await sleep(500)
  expect(volume.value).toBe(1)
  await outage()
  expect(codes).toEqual(['PEER_LOST'])
})

test('variables, maps, the DHT and topics catch up or report a gap', async () => {
  const { car, tablet, outage } = await setUp()
  const [speed, seen] = [car.vars.define('speed', 1), { speed: 0, gaps: [] }]
  const maps = [car, tablet].map((peer) => peer.sharedMap('board'))
  await Promise.all([
    tablet.vars.watch('speed', (value) => (seen.speed = value)).ready,
    tablet.subscribe('lap', () => {}, { onGap: (count) => seen.gaps.push(count) }).ready,
    ...maps.map(({ ready }) => ready),
    ...[car, tablet].map(({ dht }) => dht.join({ minMembers: 2 }))
  ])
  await outage(() => {
    void speed.set(2)
    void car.publish('lap', 1)
    void maps[0].set('flag', 'red')
    void car.dht.set('driver', 7)
  })
  expect([seen, maps[1].get('flag'), await tablet.dht.get('driver')]).toEqual([{ speed: 2, gaps: [Infinity] }, 'red', 7])
})

test('what the tablet itself set and sent meanwhile arrives', async () => {
  const { car, tablet, outage } = await setUp()
  const [level, seen] = [tablet.vars.define('level', 1), { level: [], notes: [], calls: 0 }]
  const maps = [car, tablet].map((peer) => peer.sharedMap('board'))
  car.handle('horn', () => ++seen.calls)
  await Promise.all([
    car.vars.watch('level', (value, { stale }) => (seen.level = [value, stale])).ready,
    car.subscribe('note', (note) => seen.notes.push(note)).ready,
    ...maps.map(({ ready }) => ready)
  ])
  let answer
  await outage(() => {
    void level.set(2)
    void tablet.publish('note', 'box')
    maps[1].set('flag', 'red').catch(() => {})
    answer = tablet.call('horn', null, { timeoutMs: Infinity })
  })
  expect([await answer, maps[0].get('flag'), seen]).toEqual([1, 'red', { level: [2, false], notes: ['box'], calls: 1 }])
})

test.for([false, true])('a guest catches up too (spectator: %s)', async (spectator) => {
  const { car, tablet, outage } = await setUp({ read: ['**'], subscribe: ['**'], call: ['**'], spectator })
  const [speed, seen] = [car.vars.define('speed', 1), { speed: 0, gaps: [], laps: [], codes: [] }]
  const maps = [car, tablet].map((peer) => peer.sharedMap('board'))
  car.handle('work', () => new Promise(() => {}))
  void failure(tablet.call('work', null, { timeoutMs: Infinity })).then(({ code }) => seen.codes.push(code))
  await Promise.all([
    tablet.vars.watch('speed', (value) => (seen.speed = value)).ready,
    tablet.subscribe('lap', (lap) => seen.laps.push(lap), { onGap: (count) => seen.gaps.push(count) }).ready,
    ...maps.map(({ ready }) => ready)
  ])
  await outage(() => {
    void speed.set(2)
    void car.publish('lap', 1)
    void maps[0].set('flag', 'red')
  })
  await car.publish('lap', 2)
  await sleep(1000)
  expect([seen, maps[1].get('flag')]).toEqual([{ speed: 2, gaps: [Infinity], laps: [2], codes: ['PEER_LOST'] }, 'red'])
})
