import { expect, test } from 'vitest'
import { fails, memory } from '../support/peers.ts'
import { range, until } from '../support/until.ts'
import { collect, numbered, PATIENT, repaired, ring, star } from './rings.ts'

const contents = async ({ dht }) => new Map<any, any>(await collect(dht.entries()))

async function viewOf({ dht }) {
  const view = Object.assign(new Map(), { events: [] })
  await dht.watch(({ type, key, value }) => {
    view.events.push(value)
    if (type === 'set') view.set(key, value)
    else view.delete(key)
  }, { onGap() {} }).ready
  return view
}

test.each([2, 6])('%i members with no dataDir restart in turn, and each holds all its copies when join resolves', async (count) => {
  const network = memory()
  const hub = await network.spawn(PATIENT)
  const boot = async (i) => {
    const peer = await network.spawn({ ...PATIENT, name: `pi${i}`, connect: hub.addresses })
    network.delay(peer, hub, 2)
    await peer.dht.join()
    return peer
  }
  const peers = await Promise.all(range(count).map(boot))
  const data = numbered(60)
  await hub.dht.setMany(data)
  await repaired(peers, data.size)
  for (const i of range(2)) {
    await peers[i].stop()
    peers[i] = await boot(i)
    const { stored } = peers[i].dht.ring()
    const lookups = await Promise.all([...data.keys()].map((key) => hub.dht.lookup(key)))
    expect(stored).toBeGreaterThanOrEqual(lookups.filter(({ replicas }) => replicas.some(({ id }) => id === peers[i].id)).length)
  }
  expect(await contents(hub)).toEqual(data)
})

test('minMembers waits for the others and for their keys, and says how many are missing', async () => {
  const network = memory()
  const [first, second] = await Promise.all(range(2).map(() => network.spawn(PATIENT)))
  await second.dht.join({ minMembers: 1 })
  await second.dht.setMany(numbered(30))
  await fails(first.dht.join({ minMembers: 2, timeoutMs: 1000 }), 'TIMEOUT', /of the 2 members/)
  for (const minMembers of [-1, 1.5, '2']) await fails(first.dht.join({ minMembers } as any), 'INVALID', /minMembers/)
  const joined = first.dht.join({ minMembers: 2 })
  await second.connect(first.addresses[0])
  await joined
  expect(first.dht.ring().stored).toBe(30)
  await second.dht.join({ minMembers: 2 })
})

test('a watcher never hears an old owner\'s write after the new owner\'s', async () => {
  const { network, peers } = await ring(2)
  const client = await network.spawn(PATIENT)
  for (const { addresses } of peers) await client.connect(addresses[0])
  const view = await viewOf(client)
  const { owner: { id } } = await client.dht.lookup('door')
  const [owner, other] = peers[0].id === id ? peers : [...peers].reverse()
  network.hold(owner, client)
  await other.dht.set('door', 'open')
  await owner.dht.leave()
  await other.dht.set('door', 'closed')
  await until(() => view.get('door') === 'closed')
  network.heal()
  await client.ping(owner.id)
  await other.dht.set('end', 'end')
  await until(() => view.has('end'))
  expect(view.events.slice(view.events.indexOf('closed'))).toEqual(['closed', 'end'])
})

test('a view follows what it missed in an outage, what a heal brings, and what a restart loses, with no other event', async () => {
  const { network, peers: [a, b] } = await ring(2, star(2))
  await a.dht.setMany({ untouched: 0 })
  const client = await network.spawn({ ...PATIENT, connect: 'memory://p0' })
  const view = await viewOf(client)
  const expectView = (expected) => expect.poll(() => Object.fromEntries(view)).toEqual(expected)
  await a.dht.setMany({ changed: 1, deleted: 2 })
  await expectView({ changed: 1, deleted: 2 })

  network.cut(a, [b, client])
  await until(() => a.peers().length === 0 && b.peers().length === 0 && client.peers().length === 0)
  await Promise.all([a.dht.set('changed', 3), a.dht.delete('deleted'), b.dht.set('far', 4)])
  network.heal(a, client)
  await expectView({ changed: 3 })
  network.heal()
  await expectView({ changed: 3, far: 4 })
  expect(view.events).toHaveLength(5)

  await network.kill([a, b])
  const again = await network.spawn({ ...PATIENT, name: 'p0' })
  await again.dht.join()
  await again.dht.set('changed', 5)
  await expectView({ changed: 5 })
})

test('a view is right again after its watcher fell behind', async () => {
  const { network, peers: [member] } = await ring(1, [], { limits: { replayBytes: 10_000 } })
  const client = await network.spawn({ ...PATIENT, connect: member.addresses })
  const view = await viewOf(client)
  network.hold(member, client)
  await member.dht.setMany(numbered(300))
  network.heal()
  await expect.poll(() => new Map(view)).toEqual(numbered(300))
})
