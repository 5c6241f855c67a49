import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { createPeer } from '../../node/index.ts'
import { createCar, takeClocks } from '../power/car.ts'
import { importRelease } from '../support/release.ts'
import { range, until } from '../support/until.ts'

async function start(specs) {
  const car = await createCar(specs)
  onTestFinished(car.close)
  await car.boot(...car.members)
  return car
}

/** The same write to the DHT and to the map. */
const write = ({ peer, map }, type, ...args) => Promise.all([peer.dht[type](...args), map[type](...args)])

async function expectEverywhere(car, expected) {
  const read = (get) => Promise.all(Object.keys(expected).map(get))
  for (const { peer, map } of car.up()) {
    await expect.poll(() => read((key) => map.get(key))).toEqual(Object.values(expected))
    await expect.poll(() => read((key) => peer.dht.get(key))).toEqual(Object.values(expected))
  }
}

/** Each start raises a member's counters, so that they alone would make its writes win. */
async function restart(car, member, times = 1) {
  for (let i = 0; i < times; i++) {
    await car.cutPower([member])
    await car.boot(member)
  }
}

test('this morning beats last night in any order of boots, and merges heal field by field', async () => {
  const car = await start([{}, {}, { disk: false }])
  const [a, b, c] = car.members
  await car.cutPower([a, c])
  await restart(car, b, 2)
  await Promise.all(['ignition', 'alarm'].map((key) => write(b, 'set', key, 'last night')))
  await Promise.all([write(b, 'set', 'trip', { km: 1200, boots: 1 }), write(b, 'merge', 'seat', { tilt: 3, heat: 0 })])
  await write(b, 'merge', 'radio', { volume: 9 })
  await car.cutPower()

  await car.boot(a)
  await Promise.all([write(a, 'set', 'ignition', 'today'), write(a, 'delete', 'alarm'), write(a, 'set', 'radio', { on: true })])
  await Promise.all([write(a, 'merge', 'trip', { boots: 2 }), write(a, 'merge', 'seat', { heat: 1 })])
  // The writer is gone by the time that its rival is back. A member with no disk is the only witness.
  await car.boot(c)
  await car.cutPower([a])
  await car.boot(b)
  const expected = { ignition: 'today', alarm: undefined, radio: { on: true }, trip: { km: 1200, boots: 2 }, seat: { tilt: 3, heat: 1 } }
  await expectEverywhere(car, expected)
  await car.cutPower()
  await car.boot(b, a)
  await expectEverywhere(car, expected)
})

test('in a partition the later write wins, whichever side restarts and whichever writes more', async () => {
  const car = await start([{}, {}, { disk: false }])
  const [a, b, c] = car.members
  const clocks = takeClocks()
  onTestFinished(clocks.restore)
  await write(a, 'set', 'object', { old: 0 })
  await car.split(b, c)
  await Promise.all(['first', 'second'].map((key) => write(a, 'set', key, 'early')))
  await write(a, 'merge', 'object', { left: 1, both: 'early' })
  clocks.skip(60_000)
  await write(b, 'set', 'first', 'late')
  await car.cutPower([b, c])
  await car.boot(c)
  await Promise.all([write(c, 'delete', 'second'), write(c, 'set', 'third', 'early')])
  await write(c, 'merge', 'object', { right: 2, both: 'late' })
  await car.boot(b)
  for (const i of range(20)) await write(b, 'set', 'third', `early ${i}`)
  clocks.skip(60_000)
  await write(a, 'set', 'third', 'late')
  await car.split()
  await expectEverywhere(car, { first: 'late', second: undefined, third: 'late', object: { old: 0, left: 1, right: 2, both: 'late' } })
})

test('a write that had seen another beats it, though its own run is long over and the other\'s still goes on', async () => {
  const car = await start([{}, {}])
  const [a, b] = car.members
  await write(a, 'set', 'key', 'seen')
  await car.split(b)
  await restart(car, b)
  await write(b, 'set', 'key', 'later')
  await restart(car, b, 2)
  await car.split()
  await expectEverywhere(car, { key: 'later' })
})

test('released members and new ones share a ring and a map, through a partition and an upgrade', async () => {
  const { createPeer: released } = await importRelease()
  const car = await start([{ start: released }, {}, { start: released }])
  const [old, fresh, other] = car.members
  const view = new Map()
  for (const { peer } of [old, fresh]) await peer.dht.watch(({ key, value }) => view.set(`${peer.name} ${key}`, value)).ready
  const expected = {}
  const keys = range(12).map((i) => `key${i}`)
  for (const [round, member] of [old, fresh, other, fresh].entries()) {
    await Promise.all(keys.map((key) => write(member, 'merge', key, { [`f${round}`]: round, last: round })))
    for (const key of keys) expected[key] = { ...expected[key], [`f${round}`]: round, last: round }
  }
  await expectEverywhere(car, expected)

  await car.split(fresh)
  for (const [i, key] of keys.slice(0, 8).entries()) {
    expected[key] = i % 4 < 2 ? undefined : 'in the partition'
    await write(i % 2 === 0 ? old : fresh, ...(i % 4 < 2 ? ['delete', key] : ['set', key, expected[key]]) as [any])
  }
  await car.split()
  await expectEverywhere(car, expected)
  await expect.poll(() => keys.map((key) => view.get(`pi1 ${key}`))).toEqual(Object.values(expected))
  expect(view.has('pi0 key11')).toBe(true)

  // Each folder is opened by the other version.
  await car.cutPower()
  ;[old.start, fresh.start] = [fresh.start, old.start]
  for (const member of [old, fresh]) {
    await car.boot(member)
    await expectEverywhere(car, expected)
    await car.cutPower()
  }
})

test('the first write after an upgrade beats what the release wrote last', async () => {
  const { createPeer: released } = await importRelease()
  const car = await start([{ start: released }, { start: released }])
  const [a, b] = car.members
  await car.cutPower([a])
  for (const i of range(5)) await write(b, 'set', 'key', i)
  await write(b, 'set', 'trip', { km: 1 })
  await car.cutPower()
  a.start = b.start = createPeer
  await car.boot(a)
  await Promise.all([write(a, 'set', 'key', 'today'), write(a, 'merge', 'trip', { boots: 2 })])
  await car.boot(b)
  await expectEverywhere(car, { key: 'today', trip: { km: 1, boots: 2 } })
})

test('a full disk is reported once, by its own peer, holds up no read, and catches up with no further write', async () => {
  const car = await start([{}, { disk: false }])
  const [pi, other] = car.members
  const keys = range(10).map((i) => `key${i}`)
  car.fill(pi)
  for (const key of keys) {
    await other.map.set(key, 1)
    await expect(other.peer.dht.set(key, 1)).rejects.toThrow(/disk is full/)
  }
  await expect(pi.map.set('own', 1)).rejects.toMatchObject({ code: 'STORAGE' })
  const expected = Object.fromEntries(keys.map((key) => [key, 1]))
  await expectEverywhere(car, expected)
  expect([pi.errors.map(({ code }) => code), other.errors]).toEqual([['STORAGE', 'STORAGE'], []])
  car.makeRoom()
  await until(() => readFileSync(join(pi.dataDir, 'data'), 'latin1').includes('own'))
  await car.cutPower()
  await car.boot(pi)
  await expectEverywhere(car, expected)
})
