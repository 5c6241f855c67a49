import { runInNewContext } from 'node:vm'
import { expect, test } from 'vitest'
import { PATIENT } from '../dht/rings.ts'
import { fails, memory, SECRET, spawn, TCP } from '../support/peers.ts'
import { importRelease } from '../support/release.ts'
import { noise, range, record, until } from '../support/until.ts'

const ALL = { read: ['**'], write: ['**'] }

async function memberAndGuest(options = {}) {
  const network = memory()
  const member = await network.spawn({ ...PATIENT, name: 'car' })
  const map = member.sharedMap('m', options)
  const guestWith = (rights) => network.spawn({ ...PATIENT, invite: member.invite(rights), connect: member.addresses })
  await Promise.all([member.dht.join(), map.ready])
  const guest = await guestWith(ALL)
  const copy = guest.sharedMap('m')
  await copy.ready
  return { network, member, map, guest, copy, guestWith }
}

test('pop and setMany work for members and guests, and each change names its writer', async () => {
  const { member, map, guest, copy, guestWith } = await memberAndGuest()
  const changes = [record(map, 'change'), record(copy, 'change')]
  await map.setMany({ a: 1, b: 2 })
  await copy.setMany(new Map([['c', 3], ['d', 4]]))
  expect(await Promise.all([copy.pop('a'), copy.pop('a'), map.pop('c'), map.pop('c')])).toEqual([1, undefined, 3, undefined])
  for (const heard of changes) {
    await until(() => heard.length === 6)
    expect(heard.map(({ type, key, from }) => `${type} ${key} ${from.id}`).sort()).toEqual([
      `delete a ${guest.id}`,
      `delete c ${member.id}`,
      `set a ${member.id}`,
      `set b ${member.id}`,
      `set c ${guest.id}`,
      `set d ${guest.id}`
    ])
  }
  await copy.setMany(range(2500).map((i) => [`key${i}`, i]))
  await Promise.all([map.setMany([]), copy.setMany([])])
  for (const bad of ['ab', [['new', 1], [5, 1]], { new: 1, bad: Symbol() }]) await fails(map.setMany(bad as any), 'INVALID')
  await fails((await guestWith({ write: ['**'] })).sharedMap('m').pop('b'), 'DENIED')
  expect([map.size, copy.size]).toEqual([2502, 2502])
})

test('a setMany that meets one lease writes nothing and takes none', async () => {
  const { map, copy } = await memberAndGuest({ leaseMs: 60_000 })
  await map.set('held', 1)
  await fails(copy.setMany({ free: 2, held: 2 }), 'LEASED')
  await fails(copy.pop('held'), 'LEASED')
  await map.set('free', 1)
  expect(Object.fromEntries(map)).toEqual({ held: 1, free: 1 })
})

test('a guest\'s copy becomes its member\'s after that restarts with less, with an event for each change', async () => {
  const { network, member, map, guest, copy } = await memberAndGuest()
  for (const i of range(20)) await map.set('tilt', i)
  await Promise.all([map.set('gone', 1), map.merge('seat', { old: 1 })])
  await until(() => copy.size === 3)
  const changes = record(copy, 'change')
  await network.kill(member)
  const restarted = await network.spawn({ ...PATIENT, name: 'car' })
  const again = restarted.sharedMap('m')
  await again.merge('seat', { new: 2 })
  // Until then a write would go to the dead run, and fail.
  await guest.waitFor(restarted.id)
  await copy.set('tilt', 'from the guest')
  expect(copy.get('tilt')).toBe('from the guest')
  await expect.poll(() => Object.fromEntries(copy)).toEqual({ seat: { new: 2 }, tilt: 'from the guest' })
  expect(Object.fromEntries(changes.map(({ key, value }) => [key, value]))).toStrictEqual({ ...Object.fromEntries(again), gone: undefined })
})

test('a guest of either version uses a member of the other', async () => {
  const { createPeer } = await importRelease()
  const released = (options) => createPeer({ logger: {}, ...PATIENT, ...options })
  for (const [startMember, startGuest] of [[released, spawn], [spawn, released]]) {
    await using member = await startMember({ secret: SECRET, listen: TCP })
    const map = member.sharedMap('m')
    await map.set('first', 1)
    await using guest = await startGuest({ invite: member.invite(ALL), connect: member.addresses })
    const copy = guest.sharedMap('m')
    await copy.ready
    if (startGuest === spawn) await copy.setMany({ a: 2, b: 3 }).then(async () => expect(await copy.pop('b')).toBe(3))
    else await copy.set('a', 2)
    await map.delete('first')
    await expect.poll(() => [[...map], [...copy]]).toEqual([[['a', 2]], [['a', 2]]])
  }
})

test('values and keys are taken at the call, from any realm, and through a proxy', async () => {
  const peer = await memory().spawn(PATIENT)
  const joined = peer.dht.join()
  const foreign = runInNewContext('({ key: new Uint8Array([1]), value: { n: 1 }, pairs: new Map([["many", { n: 1 }]]) })')
  const writes = [peer.dht, peer.sharedMap('m')].map((store) => new Proxy<any>(store, {})).flatMap((store) =>
    [store.set('set', foreign.value), store.merge('merge', foreign.value), store.setMany(foreign.pairs)])
  writes.push(peer.dht.set(foreign.key, foreign.value))
  foreign.value.n = foreign.key[0] = foreign.pairs.get('many').n = 2
  await Promise.all([joined, ...writes])
  const map = new Proxy<any>(peer.sharedMap('m'), {})
  for (const key of ['set', 'merge', 'many']) expect([await peer.dht.get(key), map.get(key)]).toEqual([{ n: 1 }, { n: 1 }])
  expect([await peer.dht.get(Uint8Array.of(1)), map.size]).toEqual([{ n: 1 }, 3])

  const spoil = ({ value }) => value.bytes.fill(9)
  const watch = peer.dht.watch(spoil)
  const events = watch[Symbol.asyncIterator]()
  map.on('change', spoil)
  const changes = record(map, 'change')
  await watch.ready
  const value = { bytes: Uint8Array.of(1) }
  await Promise.all([peer.dht.set('bytes', value), map.set('bytes', value)])
  expect([(await events.next()).value.value, changes[0].value, map.get('bytes')]).toEqual([value, value, value])
})

test('a loop of local writes and reads lets the event loop turn', async () => {
  const peer = await memory().spawn(PATIENT)
  const map = peer.sharedMap('m')
  await Promise.all([peer.dht.join(), map.ready])
  for (const step of [() => map.set('key', 1), () => map.pop('none'), () => map.ready, () => peer.dht.join(), () => peer.dht.setMany([])]) {
    let hasTurned = false
    setImmediate(() => (hasTurned = true))
    for (const end = performance.now() + 20_000; !hasTurned && performance.now() < end;) await step()
    expect(hasTurned, String(step)).toBe(true)
  }
})

test('a spectator follows a map and the DHT through its member, with the data on another', async () => {
  const { network, member, map } = await memberAndGuest()
  await Promise.all([map.set('before', 1), member.dht.set('before', 1)])
  const limits = { ...PATIENT.limits, maxMessageBytes: 20_000 }
  const relay = await network.spawn({ ...PATIENT, limits, connect: member.addresses })
  await relay.waitFor('car')
  const invite = relay.invite({ ...ALL, spectator: true })
  const spectator = await network.spawn({ ...PATIENT, limits, invite, connect: relay.addresses })
  const copy = spectator.sharedMap('m')
  const events = []
  await Promise.all([copy.ready, spectator.dht.watch(({ key }) => events.push(key)).ready])
  await Promise.all([copy.setMany({ a: 1, b: 2 }), spectator.dht.set('a', 1)])
  expect([await copy.pop('before'), Object.fromEntries(copy), Object.fromEntries(map)]).toEqual([1, { a: 1, b: 2 }, { a: 1, b: 2 }])
  await expect.poll(() => events).toEqual(['a'])
  const largest = noise(20_000)
  await spectator.dht.set('largest', largest)
  expect(Buffer.compare(await spectator.dht.get('largest'), largest)).toBe(0)
})
