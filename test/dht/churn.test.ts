import fc from 'fast-check'
import { expect, test } from 'vitest'
import { evenSlot, positionIn } from '../../src/dht/slots.ts'
import { POSITIONS } from '../../src/replica/index.ts'
import { graph, memory } from '../support/peers.ts'
import { failure, noise, range, until } from '../support/until.ts'
import { collect, isWhole, names, numbered, PATIENT, repaired, ring, star } from './rings.ts'

/** A listing also waits until every owner has finished its handover. */
const contents = async ({ dht }) => new Map<any, any>(await collect(dht.entries()))
const byName = (peers, members) => names(members).map((name) => peers.find((peer) => peer.name === name))

test('keys stay readable and merges stay atomic while six join at once and then seven leave at once', async () => {
  const { network, peers: [first, second] } = await ring(2)
  const data = numbered(200)
  await first.dht.setMany(data)
  const others = await Promise.all(range(6).map(() => network.spawn({ ...PATIENT, connect: first.addresses })))
  let isDone = false
  const work = Promise.all([first, second, others[0]].map(async ({ dht, name }) => {
    const fields = []
    for (let i = 0; !isDone; i++) {
      expect(await dht.get(`key${i % 200}`)).toBe(i % 200)
      await dht.merge(`shared${i % 4}`, { [`${name}.${i}`]: i })
      fields.push(`${name}.${i}`)
    }
    return fields
  }))
  await Promise.all(others.map(({ dht }) => dht.join()))
  await until(() => isWhole([first, second, ...others]))
  await Promise.all([first, second, ...others.slice(1)].map(({ dht }) => dht.leave()))
  isDone = true
  const fields = (await work).flat()
  const all = await contents(first)
  expect(range(4).flatMap((i) => Object.keys(all.get(`shared${i}`) ?? {})).sort()).toEqual(fields.sort())
  expect([others[0].dht.ring().stored, first.dht.ring().stored]).toEqual([all.size, 0])
  expect([...data].filter(([key, value]) => all.get(key) !== value)).toEqual([])
})

test('a write is completed when most of its replicas leave between its read and its copies', async () => {
  const { network, peers } = await ring(5)
  const [owner, ...others] = byName(peers, (await peers[0].dht.lookup('key')).replicas)
  await contents(owner)
  await owner.dht.get('key')
  const written = owner.dht.set('key', 1)
  // The read goes out and comes back, and the copies are held.
  const served = others.map((peer) => peer.stats().requestsServed)
  network.hold(others, owner, { oneWay: true })
  await until(() => others.every((peer, i) => peer.stats().requestsServed > served[i]))
  network.heal()
  network.hold(owner, others, { oneWay: true })
  await until(() => owner.dht.ring().stored === 1)
  const leaves = others.slice(1).map(({ dht }) => dht.leave())
  network.heal()
  await Promise.all([written, ...leaves])
  expect([await others[0].dht.get('key'), others[0].dht.ring().stored]).toEqual([1, 1])
})

test('a member that joins straight after a write reads it, over a slow link too', async () => {
  const network = memory()
  const [a, b] = await graph(network, 2, [[0, 1]], PATIENT)
  network.delay(a, b, 30)
  await a.dht.join()
  await a.dht.set('key', 1)
  await b.dht.join()
  expect(await b.dht.get('key')).toBe(1)
})

test('the last member keeps its keys for its next join', async () => {
  const { peers: [{ dht }] } = await ring(1)
  await dht.set('key', 1)
  await dht.leave()
  expect(await failure(dht.get('key', { timeoutMs: 20 }))).toMatchObject({ code: 'NO_QUORUM' })
  await Promise.all([dht.join(), dht.leave(), dht.join(), dht.join()])
  expect(await dht.get('key')).toBe(1)
})

test('a write on a bare majority survives the crash of two of the three', async () => {
  const { network, peers } = await ring(6)
  const [owner, second, , ...behind] = byName(peers, (await peers[0].dht.lookup('key')).replicas)
  await owner.dht.set('key', 'old')
  await repaired(peers, 1)
  await contents(owner)
  network.hold(owner, behind)
  await owner.dht.set('key', 'new')
  await network.kill([owner, second])
  expect(await behind[0].dht.get('key')).toBe('new')
  await repaired(peers.filter(({ status }) => status !== 'stopped'), 1)
})

test('with no majority the error says so, and a write that was held past its deadline never runs', async () => {
  const { network, peers } = await ring(3)
  const [owner, ...others] = byName(peers, (await peers[0].dht.lookup('key')).replicas)
  await Promise.all([owner, others[0]].map(({ dht }) => dht.set('key', 'old')))
  await contents(owner)
  network.hold(owner, others)
  const late = failure(others[0].dht.set('key', 'late', { timeoutMs: 100 }))
  const error = await failure(owner.dht.pop('key', { timeoutMs: 2000 }))
  expect(error).toMatchObject({ code: 'NO_QUORUM', message: expect.stringMatching(/majority.*Nothing was changed/) })
  expect(await late).toMatchObject({ code: 'TIMEOUT' })
  network.heal()
  expect(await others[0].dht.get('key')).toBe('old')
})

test('both sides of a partition work, and what a side with no copy wrote or deleted holds after it', async () => {
  const { network, peers } = await ring(8, [...star(7), [7, 0]])
  const [rest, alone] = [peers.slice(0, 7), peers[7]]
  const expected = numbered(60)
  // Rewrites put the keys' versions far ahead of any that the lone member has seen.
  for (let i = 0; i < 5; i++) await peers[0].dht.setMany(expected)
  network.cut(alone, rest)
  await until(() => isWhole(rest) && isWhole([alone]))
  for (const i of range(60)) {
    const { dht } = i % 3 === 0 ? peers[0] : alone
    await (i % 2 === 0 ? dht.delete(`key${i}`) : dht.set(`key${i}`, 'new'))
    if (i % 2 === 0) expected.delete(`key${i}`)
    else expected.set(`key${i}`, 'new' as any)
  }
  network.heal()
  await repaired(peers, 30)
  expect(await contents(alone)).toEqual(expected)
})

test('the traffic of a repair follows the difference, not the size of the store', async () => {
  const { network, peers: [a, b] } = await ring(2, [[0, 1]], { compress: false })
  await a.dht.setMany(range(5000).map((i) => [`key${i}`, noise(200, i)]))
  const traffic = () => a.stats().bytesSent + a.stats().bytesReceived
  network.cut(a, b)
  await until(() => isWhole([a]) && isWhole([b]))
  await Promise.all([a.dht.setMany(numbered(3, 'a')), b.dht.setMany(numbered(3, 'b'))])
  const before = traffic()
  network.heal()
  await repaired([a, b], 5006)
  expect(traffic() - before).toBeLessThan(50_000)
})

test('whichever members remain, moves bring the load under 1.5 times the mean', () => {
  fc.assert(fc.property(fc.uniqueArray(fc.nat(63), { minLength: 6, maxLength: 40 }), (slots) => {
    const claims = () => slots.map((slot, i) => ({ id: `p${i}`, slot, position: positionIn(slot, `p${i}`) }))
      .sort((a, b) => a.position - b.position)
    for (let before; before !== slots.join();) {
      before = slots.join()
      for (const claim of claims()) slots[Number(claim.id.slice(1))] = evenSlot(claims(), claim)
    }
    const loads = claims().map(({ position }, i, all) => (position - all.at(i - 5).position + POSITIONS) % POSITIONS)
    expect(Math.max(...loads) / POSITIONS).toBeLessThan(1.5 * 5 / slots.length)
  }), { seed: 1, numRuns: 20 })
})

test('after any joins, leaves, crashes and partitions, the ring holds every acknowledged write', async () => {
  const step = fc.tuple(fc.constantFrom('join', 'leave', 'crash', 'split', 'heal'), fc.nat(100))
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 8 }), async (steps) => {
    const { network, peers } = await ring(6)
    const members = new Set<any>(peers)
    const model = new Map()
    const heal = async () => {
      network.heal()
      await repaired([...members], model.size)
    }
    let isSplit = false
    for (const [round, [action, pick]] of steps.entries()) {
      const live = peers.filter(({ status }) => status !== 'stopped')
      const peer = live[pick % live.length]
      // Writes from the two sides of one partition have no order, so each key is written once in each.
      if (isSplit) await heal()
      isSplit = action === 'split'
      if (action === 'join') members.add(peer)
      if (action === 'join') await peer.dht.join()
      else if (action === 'split') network.cut([...members][0], live)
      else if (action === 'heal') await heal()
      else if (members.size > 3 && members.delete(peer)) await (action === 'leave' ? peer.dht.leave() : network.kill(peer))
      if (action === 'crash') await heal()
      if (isSplit) await until(() => isWhole([...members].slice(0, 1)) && isWhole([...members].slice(1)))
      await Promise.all(range(8).map(async (i) => {
        const { dht } = [...members][i % members.size]
        const key = `key${(pick + i) % 12}`
        if ((pick + i + round) % 3 === 0) await dht.delete(key).then(() => model.delete(key))
        else await dht.set(key, round).then(() => model.set(key, round))
      }))
    }
    await heal()
    for (const member of members) await expect.poll(() => contents(member)).toEqual(model)
    await network.stop()
  }), { seed: 1, numRuns: 3, endOnFailure: true })
}, 180_000)
