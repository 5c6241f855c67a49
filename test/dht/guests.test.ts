import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Codec } from '../../src/codec/index.ts'
import { Wire } from '../../src/replica/wire.ts'
import { bareMesh } from '../access/bare-mesh.ts'
import { fails, SECRET, spawn, TCP } from '../support/peers.ts'
import { failure, range, record, until } from '../support/until.ts'
import { collect } from './rings.ts'

const NAMES = ['pinet.dht', 'pinet.map.car']
const codec = new Codec()

/** A member whose DHT and map both hold a secret under `key`. */
async function member(mapOptions = {}) {
  const peer = await spawn({ name: 'member', listen: TCP })
  const map = peer.sharedMap('car', mapOptions)
  await peer.dht.join()
  await Promise.all([peer.dht.set('key', { pin: 'hidden' }), map.set('key', { pin: 'hidden' })])
  const guest = (rights) => spawn({ invite: peer.invite(rights), connect: peer.addresses })
  /** A peer that skips every check on its own side. */
  const rogue = async (admission) => {
    const mesh = await bareMesh(admission)
    await mesh.join(peer)
    const to = mesh.directory.find('member')
    return {
      ask: (name, access, message) => new Wire(mesh, name).ask(to, access, message),
      send: (name, access, input, options?) => mesh.requests.request(to, access, name, input, options),
      mesh
    }
  }
  const expectUntouched = async () => {
    expect([await peer.dht.get('key'), map.get('key')]).toEqual([{ pin: 'hidden' }, { pin: 'hidden' }])
  }
  return { peer, map, guest, rogue, expectUntouched }
}

const reads = (peer) => [
  ...['get', 'has', 'lookup', 'pop'].map((name) => () => peer.dht[name]('key')),
  ...['keys', 'values', 'entries'].map((name) => () => collect(peer.dht[name]())),
  () => peer.dht.watch(),
  () => peer.dht.ring(),
  ...['get', 'has', 'keys', 'values', 'entries'].map((name) => () => [...peer.sharedMap('car')[name]('key')]),
  () => peer.sharedMap('car').size,
  () => peer.sharedMap('car').forEach(() => {}),
  () => peer.sharedMap('car').on('change', () => {})
]
const writes = (peer) => [
  ...['set', 'merge'].flatMap((name) => [() => peer.dht[name]('key', {}), () => peer.sharedMap('car')[name]('key', {})]),
  ...['delete', 'pop'].map((name) => () => peer.dht[name]('key')),
  () => peer.dht.setMany({ key: 1 }),
  () => peer.sharedMap('car').delete('key')
]

test('every operation is denied to a guest that lacks its right', async () => {
  const { guest, expectUntouched } = await member()
  const [none, reader, writer] = await Promise.all([{ read: ['speed', 'pinet.map.other'] }, { read: NAMES }, { write: NAMES }].map(guest))
  const joins = [none, reader, writer].map((peer) => () => peer.dht.join())
  for (const attempt of [...reads(none), ...writes(none), ...writes(reader), ...reads(writer), ...joins]) {
    await fails(attempt, 'DENIED')
  }
  await expectUntouched()
})

test('a guest with the rights uses both, and one that may only write learns nothing', async () => {
  const { peer, map, guest } = await member()
  const [full, writer] = await Promise.all([{ read: NAMES, write: NAMES }, { write: NAMES }].map(guest))
  const copy = full.sharedMap('car')
  const events = []
  await Promise.all([copy.ready, full.dht.watch(({ type }) => events.push(type)).ready])
  expect([copy.get('key'), await full.dht.get('key')]).toEqual([{ pin: 'hidden' }, { pin: 'hidden' }])
  expect([full.dht.ring().members[0].name, (await full.dht.lookup('key')).owner.id]).toEqual(['member', peer.id])
  await copy.merge('key', { more: 1 })
  expect([copy.get('key'), map.get('key')]).toEqual(range(2).map(() => ({ pin: 'hidden', more: 1 })))

  expect([await writer.dht.delete('key'), await writer.sharedMap('car').delete('key')]).toEqual([false, false])
  await writer.dht.merge('new', { a: 1 })
  await until(() => copy.size === 0 && events.length === 2)
  expect([[...events], await full.dht.pop('new')]).toEqual([['delete', 'set'], { a: 1 }])
})

test('a guest\'s copy waits for a member to open the map, and resumes when another takes over', async () => {
  const { peer, guest } = await member()
  const copy = (await guest({ read: ['pinet.map.*'], write: ['pinet.map.*'] })).sharedMap('late')
  await copy.ready
  await fails(copy.set('key', 0, { timeoutMs: 50 }), 'NOT_FOUND', /No member in reach has/)
  for (const value of [1, 2]) {
    const holder = await spawn({ connect: peer.addresses })
    await holder.sharedMap('late').set(`key${value}`, value)
    await expect.poll(() => copy.get(`key${value}`)).toBe(value)
    await holder.stop()
  }
})

test('a guest\'s lease is the member\'s leaseMs, in the guest\'s name', async () => {
  const { map, guest } = await member({ leaseMs: 60_000 })
  const peer = await guest({ write: NAMES })
  await fails(peer.sharedMap('car').set('key', 1), 'LEASED', /"member"/)
  await peer.sharedMap('car').set('mine', 1)
  await fails(map.set('mine', 2), 'LEASED', new RegExp(peer.name))
  expect(map.get('mine')).toBe(1)
})

test('the member enforces the rights on a guest that skips its own checks', async () => {
  const { peer, map, rogue, expectUntouched } = await member()
  const value = codec.encode({ forged: true })
  const asked = {
    read: [['get', 1000, 'skey'], ['has', 1000, 'skey'], ['scan', 1000, 0, true], ['watch'], ['follow']],
    write: [
      ['set', 1000, [['skey', value]]],
      ['merge', 1000, 'skey', value],
      ['delete', 1000, 'skey'],
      ['pop', 1000, 'skey'],
      ['write', 'set', 'key', value]
    ],
    member: [
      ['put', 0, [['skey', 2 ** 50, 1, value]]],
      ['change', 0, [['["key"]', 2 ** 50, 1, value]], []],
      ['lease', 0, [['key', 'me', 1e9]]],
      ['fetch', 0, ['skey', '["key"]']],
      ['chord', 0, 'notify', 0, 0]
    ]
  }
  for (const right of ['read', 'write']) {
    const invite = peer.invite({ [right]: NAMES })
    const forbidden = Object.entries(asked).filter(([access]) => access !== right)
    // A request that claims a right the guest lacks costs it its link, so each needs a new one.
    for (const name of NAMES) {
      for (const [access, messages] of forbidden) {
        const { ask } = await rogue({ invite })
        const outcomes = await Promise.all(messages.map((message) => failure(ask(name, access, message))))
        for (const { code } of outcomes) expect(['DENIED', 'PEER_LOST']).toContain(code)
      }
    }
    const { ask, mesh } = await rogue({ invite })
    for (const name of ['pinet.dht', 'slot.1']) mesh.offers.add('ring', name)
    mesh.offers.add('map', 'pinet.map.car')
    for (const name of NAMES) {
      for (const message of forbidden.flatMap(([, messages]) => messages)) {
        await fails(ask(name, right, message), 'INVALID', /unknown operation/)
        await fails(ask(name, 'open', message), 'NO_HANDLER')
      }
    }
    if (right === 'write') {
      await fails(ask('pinet.dht', 'write', ['pop', 1000, 'skey']), 'DENIED', /read/)
      expect(await ask('pinet.dht', 'write', ['merge', 1000, 'skey', codec.encode({})])).toEqual([null])
      expect(await ask('pinet.map.car', 'write', ['write', 'merge', 'key', codec.encode({})])).toEqual([false, []])
    }
    expect(peer.dht.ring().members).toHaveLength(1)
  }
  await expectUntouched()
  await map.set('key', 'no lease was taken')
})

test('malformed requests get an error, and leave a member that works', async () => {
  const { peer, map, rogue, expectUntouched } = await member()
  const errors = record(peer, 'error')
  const { send } = await rogue({ secret: SECRET })
  const plausible = [0, 1, 1000, 2 ** 48, -1, 0.5, null, true, 'sa', 'bzz', '["a"]', '[', 'set', 'merge', 'view']
  const atom = fc.oneof(fc.constantFrom<unknown>(...plausible, codec.encode({ a: 1 }), Uint8Array.of(0xc1)), fc.string())
  const part = fc.oneof(atom, atom, fc.array(fc.array(atom, { maxLength: 4 }), { maxLength: 2 }), fc.jsonValue({ maxDepth: 2 }))
  const operations = {
    read: ['get', 'has', 'scan', 'lookup', 'constructor'],
    write: ['set', 'merge', 'delete', 'pop', 'lookup', 'write'],
    member: ['versions', 'fetch', 'put', 'compare', 'chord', 'change', 'lease', 'leases']
  }
  const message = (access) => fc
    .tuple(fc.constantFrom(...operations[access]), fc.oneof(fc.constant(1000), atom), fc.array(part, { maxLength: 4 }))
    .map(([name, first, rest]) => codec.encode([name, first, ...rest]))
  const request = fc.constantFrom(...Object.keys(operations)).chain((access) => fc.tuple(fc.constant(access), fc.oneof(
    { weight: 8, arbitrary: message(access) },
    fc.uint8Array(),
    fc.array(atom, { maxLength: 4 })
  )))
  await fc.assert(fc.asyncProperty(fc.constantFrom(...NAMES), request, async (name, [access, input]) => {
    const outcome = await send(name, access, input, { timeoutMs: 1000 }).then(() => 'done', ({ code }) => code)
    expect(['done', 'INVALID', 'TOO_LARGE', 'PEER_LOST', 'TIMEOUT']).toContain(outcome)
  }), { seed: 1, numRuns: 600 })
  await expectUntouched()
  await Promise.all([peer.dht.set('after', 1), map.set('after', 1)])
  expect([(await collect(peer.dht.entries())).length > 1, [...map].length > 1, errors]).toEqual([true, true, []])
})
