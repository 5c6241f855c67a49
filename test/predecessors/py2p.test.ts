import { expect, test } from 'vitest'
import { PROTOCOL } from '../../src/link/index.ts'
import { peerOn, stockNode } from '../core/nodes.ts'
import { run } from '../support/child.ts'
import { fails, freePort, graph, memory, proxyTo, SECRET, spawn, TCP } from '../support/peers.ts'
import { range, record, until } from '../support/until.ts'
import { rowsOf } from './rows.ts'

/** What the users of py2p and js2p do. Their wire format is in test/compat. */

const rows = rowsOf('py2p and js2p')

const star = (count) => range(count - 1).map((i) => [i + 1, 0])

async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

rows('A subnet', 'The status')('two subnets never meet, and the status lists why', async () => {
  const network = memory()
  const a = await network.spawn({ network: 'a' })
  const b = await network.spawn({ network: 'b', connect: a.addresses })
  await expect.poll(() => b.stats()).toMatchObject({ status: 'offline', errors: [{ code: 'WRONG_NETWORK' }] })
  await fails(a.connect(b.addresses[0]), 'WRONG_NETWORK')
  expect([a.peers(), b.peers()]).toEqual([[], []])
})

test('another version of the protocol is refused by name', async () => {
  const future = await stockNode({ listen: ['/ip4/127.0.0.1/tcp/0'] })
  await future.handle(PROTOCOL.replace(/[\d.]+$/, '99.0.0'), () => {})
  const peer = await peerOn(await stockNode())
  expect((await fails(peer.connect(`${future.getMultiaddrs()[0]}`), 'UNREACHABLE')).message).toMatch(/protocol version/)
})

rows('The outward')('peers hear of each other, and dial the outward address', async () => {
  const seed = await spawn({ listen: TCP })
  const listen = `tcp://127.0.0.1:${await freePort()}`
  const outward = await proxyTo(listen)
  const hidden = await spawn({ listen, announce: outward.address, connect: seed.addresses })
  const newcomer = await spawn({ connect: seed.addresses, autoConnect: 4 })
  await expect.poll(() => newcomer.links().find(({ id }) => id === hidden.id)?.address).toBe(outward.address)
})

rows('Encryption')
test.each([[true, true], [true, false], [false, true]])('links are encrypted, and compress if both do: %s, %s', async (ours, theirs) => {
  const receiver = await spawn({ listen: TCP, compress: theirs })
  const proxy = await proxyTo(receiver.addresses[0])
  const [wire, messages, text] = [[], record(receiver, 'message'), 'lap time '.repeat(10_000)]
  proxy.tap = (chunk) => wire.push(chunk)
  await (await spawn({ connect: proxy.address, compress: ours })).send(receiver.id, text)
  expect((await until(() => messages[0])).data).toBe(text)
  expect([Buffer.concat(wire).includes('lap time'), proxy.bytes.up < text.length / 2]).toEqual([false, ours && theirs])
})

rows('Broadcast')('a broadcast floods a mesh with cycles once, and a reply is private', async () => {
  const peers = await graph(memory(), 4, [[0, 1], [1, 2], [2, 3], [3, 0], [1, 3]])
  const inboxes = peers.map((peer) => record(peer, 'message'))
  peers[2].on('message', ({ data, reply }) => data === 'anyone?' && reply('me'))
  await peers[0].broadcast('anyone?')
  await until(() => inboxes[0].length > 0)
  for (const i of [0, 2]) await peers[i].broadcast('end')
  await expect.poll(() => inboxes.map((inbox) => inbox.map(({ data }) => data)))
    .toEqual([['me', 'end'], ['anyone?', 'end', 'end'], ['anyone?', 'end'], ['anyone?', 'end', 'end']])
})

rows('A handler')('a chain of handlers may consume a message, and the rest wait in a queue', async () => {
  const [sender, receiver] = await graph(memory(), 2, star(2))
  const [queue, seen] = [receiver.messages(), []]
  receiver.use({ message: (message, next) => message.data === 'ping' ? seen.push('consumed') : next() })
  receiver.use({ message: (message, next) => seen.push(message.data) && next() })
  for (const data of ['one', 'ping', 'two']) await sender.broadcast(data)
  await expect.poll(() => seen).toEqual(['one', 'consumed', 'two'])
  await receiver.stop()
  expect(await collect(queue)).toMatchObject([{ data: 'one' }, { data: 'two' }])
})

rows('Peer exchange')('what a broken link lost is sent again', async () => {
  const network = memory()
  const [sender, receiver] = await graph(network, 2, star(2))
  const messages = record(receiver, 'message')
  network.hold(sender, receiver)
  for (const i of range(3)) await sender.broadcast(i)
  network.cut(sender, receiver)
  await until(() => sender.status === 'offline')
  network.heal()
  await expect.poll(() => messages.map(({ data }) => data)).toEqual([0, 1, 2])
})

test('shared map: a key set before the others join is readable by all, in Chinese too', async () => {
  const network = memory()
  const first = await network.spawn()
  const entries = [['test', 'hello'], ['测试', '成功']]
  for (const [key, value] of entries) await first.sharedMap('notes').set(key, value)
  for (const name of ['second', 'third']) {
    const map = (await network.spawn({ name, connect: first.addresses })).sharedMap('notes')
    await map.ready
    expect(new Map(map)).toEqual(new Map(entries))
  }
})

rows('Its leases')('shared map: a leased key refuses another writer, and there is no lease unless asked', async () => {
  const peers = await graph(memory(), 2, star(2))
  const [holder, other] = peers.map((peer) => peer.sharedMap('leased', { leaseMs: 60_000 }))
  const free = peers.map((peer) => peer.sharedMap('free'))
  await holder.set('driver', 1)
  await fails(other.set('driver', 2), 'LEASED')
  await holder.set('driver', 3)
  for (const [i, map] of free.entries()) await map.set('driver', i)
  await expect.poll(() => [holder, other, ...free].map((map) => map.get('driver'))).toEqual([3, 3, 1, 1])
})

rows('The replicated')('shared map: three concurrent merges into an absent key give the union, with events', async () => {
  const maps = (await graph(memory(), 3, star(3))).map((peer) => peer.sharedMap('setup'))
  const changes = record(maps[0], 'change')
  await Promise.all(maps.map((map, i) => map.merge('car', { [`f${i}`]: i })))
  const union = { f0: 0, f1: 1, f2: 2 }
  await expect.poll(() => maps.map((map) => map.get('car'))).toEqual([union, union, union])
  await maps[1].delete('car')
  await expect.poll(() => changes.slice(-2)).toMatchObject([{ type: 'set', value: union }, { type: 'delete', key: 'car' }])
})

rows('Chord')('DHT: a key set before the others join is readable by all, and outlasts the first member', async () => {
  const [first, ...others] = await graph(memory(), 4, star(4))
  const entries = [['test', 'hello'], ['测试', '成功']]
  await first.dht.join()
  await first.dht.setMany(entries)
  for (const peer of others) await peer.dht.join()
  await first.dht.leave()
  for (const peer of [first, ...others]) {
    for (const [key, value] of entries) expect(await peer.dht.get(key)).toBe(value)
  }
  expect(others.map(({ dht }) => dht.ring().stored)).toEqual([2, 2, 2])
})

rows('Its dictionary')('DHT: a client that stores nothing has the dictionary methods, merges and key events', async () => {
  const peers = await graph(memory(), 3, star(3))
  const { dht } = peers[2]
  for (const peer of peers.slice(0, 2)) await peer.dht.join()
  const events = []
  await dht.watch((event) => events.push(event)).ready
  await dht.set('a', 1)
  await Promise.all(peers.map((peer, i) => peer.dht.merge('car', { [`f${i}`]: i })))
  const union = { f0: 0, f1: 1, f2: 2 }
  expect(Object.fromEntries(await collect(dht.entries()))).toEqual({ a: 1, car: union })
  expect([(await collect(dht.keys())).sort(), (await collect(dht.values())).length]).toEqual([['a', 'car'], 2])
  expect([await dht.has('a'), await dht.pop('a'), await dht.has('a'), await dht.get('a')]).toEqual([true, 1, false, undefined])
  expect([await dht.delete('car'), dht.ring().stored]).toEqual([true, 0])
  await expect.poll(() => events.filter(({ key }) => key === 'a')).toMatchObject([{ type: 'set', value: 1 }, { type: 'delete' }])
})

rows('find')('DHT: find, next and previous, five copies, and a read that outlives two of them', async () => {
  const network = memory()
  const [client, ...members] = await graph(network, 7, star(7))
  for (const { dht } of members) await dht.join()
  // Members that join close together may still move apart.
  const ring = await until(() => {
    const seats = client.dht.ring().members
    const isSettled = ({ id, position }, i) => {
      const { self, predecessor, successor } = members.find((peer) => peer.id === id).dht.ring()
      return self?.position === position && predecessor?.id === seats.at(i - 1).id && successor?.id === seats[(i + 1) % 6].id
    }
    return new Set(seats.map(({ position }) => position.toFixed(3))).size === 6 && seats.every(isSettled) && seats
  })
  await client.dht.set('key', 'value')
  const { owner, replicas, position } = await client.dht.lookup('key')
  expect(owner.id).toBe((ring.find((seat) => seat.position >= position) ?? ring[0]).id)
  await expect.poll(() => members.filter(({ dht }) => dht.ring().stored === 1).map(({ id }) => id).sort())
    .toEqual(replicas.map(({ id }) => id).sort())
  expect(replicas).toHaveLength(5)
  await network.kill(replicas.slice(0, 2))
  expect(await client.dht.get('key')).toBe('value')
})

rows('The queue')('the queue holds what comes after it is made, and made at the start it misses nothing', async () => {
  const network = memory()
  const sender = await network.spawn()
  sender.on('join', ({ id }) => sender.send(id, 'first'))
  const receiver = await network.spawn({ connect: sender.addresses })
  const [early, messages] = [receiver.messages(), record(receiver, 'message')]
  await until(() => messages.length === 1)
  const late = receiver.messages()
  await sender.broadcast('second')
  await until(() => messages.length === 2)
  await receiver.stop()
  expect([await collect(early), await collect(late)]).toMatchObject([[{ data: 'first' }, { data: 'second' }], [{ data: 'second' }]])
})

rows('Its pop', 'Who wrote')('shared map: update and pop, and each change tells who made it', async () => {
  const [here, there] = (await graph(memory(), 2, star(2))).map((peer) => peer.sharedMap('setup'))
  const changes = record(here, 'change')
  await there.setMany({ a: 1, b: 2 })
  await until(() => here.size === 2)
  expect([await here.pop('a'), await here.pop('none')]).toEqual([1, undefined])
  await expect.poll(() => [...there]).toEqual([['b', 2]])
  expect(changes.map(({ type, key, from }) => `${from.name} ${type} ${key}`)).toEqual(['p1 set a', 'p1 set b', 'p0 delete a'])
})

rows('Setting a key to null')('null is a value, and only delete deletes', async () => {
  const peer = await memory().spawn()
  await peer.dht.join()
  for (const store of [peer.sharedMap('notes'), peer.dht]) {
    await store.set('key', null)
    expect([await store.has('key'), await store.get('key'), await store.delete('key'), await store.has('key')])
      .toEqual([true, null, true, false])
  }
})

rows('The seed node')('peers that know only the seed node find each other', async () => {
  const listen = `tcp://127.0.0.1:${await freePort()}`
  run(process.execPath, ['dist/node/cli/main.js', 'up', '--listen', listen], { env: { PINET_SECRET: SECRET } })
  const [a, b] = [await spawn({ connect: listen }), await spawn({ connect: listen })]
  expect(await a.waitFor(b.id, { timeoutMs: 50_000 })).toMatchObject({ id: b.id })
})
