import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import * as today from '../../node/index.ts'
import { announced, fails, meshed, TCP, withDefaults, WS } from '../support/peers.ts'
import { createProxy } from '../support/proxy.ts'
import { importRelease } from '../support/release.ts'
import { failure, noise, range, record, until } from '../support/until.ts'

const versions = { old: await importRelease(), new: today }

/** Everything runs from each end to the other, so these put each version in every position. */
const LINES = [['old', 'new', 'new'], ['new', 'old', 'new'], ['old', 'old', 'new'], ['old', 'new', 'old']]
const meshes = Object.entries({ TCP, WebSocket: WS }).flatMap(([transport, listen]) =>
  LINES.map((line) => ({ title: `${line.join(' – ')} over ${transport}`, line, listen })))

const VALUES = [0.1, -0, 2n ** 70n, 'é', undefined, new Date(5), new Map([[1, new Set([2])]]), { bytes: noise(9) }]

describe.each(meshes)('$title', ({ line, listen }) => {
  let left, middle, right, wire, errors
  const create = (version, options) => versions[version].createPeer(withDefaults(options))
  const bothWays = async (work) => {
    await work(left, right)
    await work(right, left)
  }

  beforeAll(async () => {
    middle = await create(line[1], { name: 'middle', listen })
    wire = await createProxy(middle.addresses[0])
    left = await create(line[0], { name: 'left', connect: wire.address })
    right = await create(line[2], { name: 'right', connect: middle.addresses })
    errors = [left, middle, right].map((peer) => record(peer, 'error'))
    await meshed(left, middle, right)
  })
  afterAll(async () => {
    await Promise.all([left, middle, right].map((peer) => peer?.stop()))
    await wire?.close()
  })

  test('calls: values, large payloads, errors, streams and cancellation', async () => {
    const aborted = []
    for (const peer of [left, middle, right]) {
      peer.handle('echo', (input) => input)
      peer.handle('fail', () => Promise.reject(new Error('no fuel')))
      peer.handle('hang', (_, { signal }) => new Promise(() => {
        aborted.push(false)
        signal.addEventListener('abort', () => aborted.splice(0, 1, true))
      }))
      peer.handle('count', async function* (count) { yield* range(count) })
      await announced(peer)
    }
    const pairs = [[left, right], [left, middle], [right, middle]]
    for (const [caller, { name: to }] of [...pairs, ...pairs.map((pair) => pair.toReversed())]) {
      expect(await caller.call('echo', VALUES, { to })).toEqual(VALUES)
      for (const large of [Buffer.from(noise(150_000)), Buffer.alloc(150_000)]) {
        expect(large.equals(await caller.call('echo', large, { to }))).toBe(true)
      }
      await fails(caller.call('fail', null, { to }), 'REMOTE', /no fuel/)
      const items = []
      for await (const item of caller.stream('count', 150, { to })) items.push(item)
      expect(items).toEqual(range(150))

      const abort = new AbortController()
      const hung = failure(caller.call('hang', null, { to, signal: abort.signal }))
      await until(() => aborted.length > 0)
      abort.abort()
      await Promise.all([hung, until(() => aborted[0] && aborted.pop())])
    }
  })

  test('topics, broadcasts and direct messages keep one order', () => bothWays(async (sender, receiver) => {
    const got = []
    onTestFinished(receiver.on('message', ({ data, from }) => from.id === sender.id && got.push(data)))
    await receiver.subscribe(`order.${sender.name}`, (n) => got.push(n)).ready
    for (const n of range(300)) {
      await (n % 3 === 0 ? sender.publish(`order.${sender.name}`, n) : n % 3 === 1 ? sender.broadcast(n) : sender.send(receiver.name, n))
    }
    await expect.poll(() => got).toEqual(range(300))
  }))

  test('variables are read, written and watched', () => bothWays(async (owner, reader) => {
    const name = `limit.${owner.name}`
    const limit = owner.vars.define(name, 80, { writable: true })
    const [seen, slow] = [[], []]
    reader.vars.watch(name, (value) => seen.push(value))
    middle.vars.watch(name, (value) => slow.push(value), { maxHz: 50 })
    await until(() => seen.length > 0)
    await reader.vars.set(name, 90.5)
    expect([limit.value, await reader.vars.get(name), await reader.vars.snapshot(name)]).toEqual([90.5, 90.5, { [name]: 90.5 }])
    for (const value of VALUES) limit.set(value)
    await expect.poll(() => [seen, slow.at(-1)]).toEqual([[80, 90.5, ...VALUES], VALUES.at(-1)])
  }))

  test('a shared map converges', async () => {
    const maps = [left, middle, right].map((peer) => peer.sharedMap('setup'))
    await Promise.all(maps.map(({ ready }) => ready))
    for (const [i, map] of maps.entries()) await map.set(`key${i}`, VALUES)
    await maps[0].merge('tyres', { front: 1 })
    await until(() => maps[2].has('tyres') && maps[2].has('key1'))
    await maps[2].merge('tyres', { rear: 2 })
    await maps[2].delete('key1')
    const wanted = { key0: VALUES, key2: VALUES, tyres: { front: 1, rear: 2 } }
    await expect.poll(() => maps.map((map) => Object.fromEntries(map))).toEqual([wanted, wanted, wanted])
  })

  test('the DHT hands keys over, and serves every peer', async () => {
    const keys = range(12).map((i) => `lap${i}`)
    await left.dht.join()
    await right.dht.setMany(keys.map((key) => [key, { key }]))
    await middle.dht.join()
    await right.dht.join()
    await until(() => [left, middle, right].every(({ dht }) => dht.ring().members.length === 3))
    await bothWays(async (writer, reader) => {
      const events = []
      const watch = reader.dht.watch(({ key }) => events.push(key))
      await watch.ready
      for (const key of keys) await writer.dht.merge(key, { [writer.name]: true })
      await expect.poll(() => events.toSorted()).toEqual(keys.toSorted())
      watch.unsubscribe()
    })
    expect(await left.dht.pop('lap0')).toEqual({ key: 'lap0', left: true, right: true })
    await left.dht.leave()
    const entries = []
    for await (const entry of right.dht.entries()) entries.push(entry)
    expect(new Map(entries)).toEqual(new Map(keys.slice(1).map((key) => [key, { key, left: true, right: true }])))
  })

  test.for(['old', 'new'])('a guest (%s) has its rights and no others, until they are revoked', async (version) => {
    const [issuer, server] = version === 'old' ? [right, left] : [left, right]
    server.handle(`${version}.horn`, () => 'honk')
    server.handle(`${version}.brake`, () => 'braked')
    const speed = server.vars.define(`${version}.speed`, 1, { writable: true })
    const invite = issuer.invite({ call: [`${version}.horn`], read: [`${version}.*`], subscribe: [`${version}.news`] })
    const guest = await create(version, { invite, connect: middle.addresses })
    onTestFinished(() => guest.stop())
    const got = []
    expect(await guest.call(`${version}.horn`)).toBe('honk')
    await guest.subscribe(`${version}.news`, (text) => got.push(text)).ready
    guest.vars.watch(`${version}.*`, (value, { stale }) => stale || got.push(value))
    await until(() => got.length > 0)
    speed.set(2)
    await until(() => got.length > 1)
    await server.publish(`${version}.news`, 'box')
    await expect.poll(() => got).toEqual([1, 2, 'box'])
    expect((await failure(guest.call(`${version}.brake`))).code).toBe('DENIED')
    expect((await failure(guest.vars.set(`${version}.speed`, 3))).code).toBe('DENIED')
    expect(errors.flat()).toEqual([])
    await until(() => server.stats().bytesUnconfirmed === 0)
    await issuer.revoke(invite)
    await until(() => guest.status === 'offline' && !server.peers().some(({ id }) => id === guest.id))
    await guest.stop()
    for (const list of errors) list.splice(0, Infinity, ...list.filter(({ code }) => code !== 'DENIED'))
  })

  test('topics and watches outlast an outage, and a stop delivers its last words', async () => {
    const ends = [[left, right], [right, left]].map(([peer, other]) => {
      const end = { peer, got: [], watched: undefined, fuel: peer.vars.define(`fuel.${peer.name}`, 9), leaves: [] }
      peer.subscribe(`laps.${other.name}`, (lap) => end.got.push(lap))
      peer.vars.watch(`fuel.${other.name}`, (value, { stale }) => (end.watched = { value, stale }))
      peer.on('leave', ({ id }, why) => id === other.id && end.leaves.push(why))
      return end
    })
    await Promise.all([announced(left), announced(right), until(() => ends.every(({ watched }) => watched))])
    wire.hold()
    wire.reset()
    await until(() => ends.every(({ watched }) => watched.stale))
    for (const { peer, fuel } of ends) {
      for (const lap of range(20)) peer.publish(`laps.${peer.name}`, lap)
      fuel.set(4)
    }
    wire.release()
    await expect.poll(() => ends).toMatchObject(ends.map(() => ({ got: range(20), watched: { value: 4, stale: false } })))

    const [stopping, staying] = listen === TCP ? ends : ends.toReversed()
    stopping.peer.publish(`laps.${stopping.peer.name}`, 20)
    await stopping.peer.stop()
    await expect.poll(() => staying).toMatchObject({ got: range(21), leaves: ['lost', 'stopped'] })
    expect(errors.flat().filter(({ code }) => code !== 'UNREACHABLE')).toEqual([])
  })
})
