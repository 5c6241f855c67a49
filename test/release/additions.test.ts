import { expect, onTestFinished, test } from 'vitest'
import { follow } from '../../src/history/follow.ts'
import { meshed, proxyTo, spawn, TCP, withDefaults } from '../support/peers.ts'
import { importRelease } from '../support/release.ts'
import { failure, noise, range, record, until } from '../support/until.ts'

/** What the release lacks, in a mesh that has released peers. */

const release = await importRelease()

async function spawnOld(options) {
  const peer = await release.createPeer(withDefaults(options))
  onTestFinished(() => peer.stop())
  return peer
}

test('history and labels cross a released forwarder', async () => {
  const middle = await spawnOld({ listen: TCP })
  const [car, pit] = await Promise.all(['car', 'pit'].map((name) => spawn({ name, connect: middle.addresses })))
  const speed = car.vars.define('speed', 0, { historyMs: 60_000, unit: 'km/h' })
  for (const n of range(20_000)) speed.set(n + 1)
  expect((await pit.vars.history('speed')).map(({ value }) => value)).toEqual(range(20_001))
  expect(await pit.vars.describe()).toMatchObject([{ name: 'speed', unit: 'km/h', writable: false }])
  expect(await middle.vars.get('speed')).toBe(20_000)
})

test('a released owner has names and live values, and its outage is a gap', async () => {
  const car = await spawnOld({ name: 'car', listen: TCP })
  const wire = await proxyTo(car.addresses[0])
  const pit = await spawn({ connect: wire.address })
  const speed = car.vars.define('speed', 1, { writable: true })
  expect(await failure(pit.vars.history('speed'))).toMatchObject({ code: 'NOT_FOUND', message: expect.stringContaining('Upgrade') })
  expect(await pit.vars.describe()).toEqual([{ name: 'speed', from: expect.objectContaining({ name: 'car' }), writable: undefined }])

  const events = []
  const start = Date.now()
  onTestFinished(follow(pit, 'speed', (event) => events.push(event)).stop)
  await until(() => events.at(-1)?.value === 1)
  wire.hold()
  wire.reset()
  await until(() => events.at(-1).type === 'stale' && car.status === 'offline')
  speed.set(2)
  speed.set(3)
  wire.release()
  await until(() => events.at(-1).value === 3)
  expect(events.map(({ type }) => type)).toEqual(['past', 'live', 'stale', 'gap', 'live'])
  expect(events.at(-1).time).toBeGreaterThanOrEqual(start)
  expect(events.at(-1).time).toBeLessThanOrEqual(Date.now())
})

test.for(['slower', 'on standby'])('a released neighbour is reached by its better address, and by one that is %s only while that is down', async (kind) => {
  const car = await spawnOld({ name: 'car', listen: TCP })
  const errors = record(car, 'error')
  const [wifi, other] = [await proxyTo(car.addresses[0]), await proxyTo(car.addresses[0])]
  other.delay(kind === 'slower' ? 300 : 0)
  const pit = await spawn({ connect: wifi.address, reconnect: () => 50, timeoutMs: 60_000 })
  const inUse = () => pit.links().map(({ address }) => address)
  await until(() => pit.links()[0]?.rttMs !== undefined)
  await pit.connect(other.address, { standby: kind === 'on standby' })
  expect(inUse()).toEqual([wifi.address])

  wifi.hold()
  wifi.reset()
  await expect.poll(inUse).toEqual([other.address])
  wifi.release()
  await expect.poll(inUse).toEqual([wifi.address])
  await until(() => other.open === 0)
  expect([await pit.call('pinet.echo', 1, { to: 'car' }), errors]).toEqual([1, []])
})

test('signed packets pass between the versions', async () => {
  const middle = await spawn({ listen: TCP, sign: true })
  const ends = [await spawnOld({ connect: middle.addresses, sign: true }), await spawn({ connect: middle.addresses, sign: true })]
  await meshed(middle, ...ends)
  for (const [from, to] of [ends, ends.toReversed()]) {
    const got = record(to, 'message')
    to.handle('length', ({ length }) => length)
    expect(await from.call('length', noise(50_000), { to: to.id })).toBe(50_000)
    await from.broadcast('signed')
    await expect.poll(() => got).toMatchObject([{ data: 'signed' }])
  }
})

test('a value of a type that the release lacks costs it that value at most, and never its link', async () => {
  const old = await spawnOld({ name: 'old', listen: TCP })
  const car = await spawn({ connect: old.addresses })
  const [got, watched] = [[], []]
  const unlinks = [record(old, 'unlink'), record(car, 'unlink')]
  const errors = [record(old, 'error'), record(car, 'error')]
  old.handle('echo', (input) => input)
  await meshed(old, car)
  await old.subscribe('samples', (data) => got.push(data), { onGap: () => got.push('gap') }).ready
  await old.vars.watch('sample', (value) => watched.push(value)).ready

  const samples = new Float32Array([1.5, 2])
  car.publish('samples', samples)
  car.publish('samples', 'after')
  const sample = car.vars.define<unknown>('sample', samples)
  await car.call('echo', samples).catch(() => {})
  sample.set('after')
  await until(() => got.at(-1) === 'after' && watched.at(-1) === 'after')
  expect(got.length === 2 || errors.flat().length > 0, 'it arrived in some form, or its loss was reported').toBe(true)
  expect(await car.call('echo', 1)).toBe(1)
  expect(unlinks.flat()).toEqual([])
})
