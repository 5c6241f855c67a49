import fc from 'fast-check'
import { expect, test } from 'vitest'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { Codec } from '../../src/codec/index.ts'
import { POSITIONS, Replica } from '../../src/replica/index.ts'
import { Contents } from '../../src/shared-map/contents.ts'
import { everyPair } from '../dht/rings.ts'
import { graph, memory } from '../support/peers.ts'

const write = fc.record({
  type: fc.constantFrom('set', 'merge', 'delete'),
  key: fc.constantFrom('a', 'b', 'c'),
  field: fc.constantFrom('x', 'y', '__proto__'),
  by: fc.nat(20)
})

test('the order in which writes arrive, and how often, makes no difference', () => {
  const codec = new Codec()
  const fresh = () => new Contents(new Replica(), codec, DEFAULT_LIMITS)
  fc.assert(fc.property(fc.array(write, { maxLength: 12 }), fc.array(fc.nat(), { minLength: 24, maxLength: 24 }), (writes, ranks) => {
    const batches = writes.map(({ type, key, field, by }, i) => fresh()
      .plan({ type, key, value: codec.encode({ [field]: i }) }).map((item) => ({ ...item, counter: 1 + by % 4, writer: i })))
    const shuffled = [...batches, ...batches].map((batch, i) => ({ batch, rank: ranks[i] })).sort((a, b) => a.rank - b.rank)
    const [first, second] = [batches, shuffled.map(({ batch }) => batch)].map((order) => {
      const contents = fresh()
      for (const batch of order) contents.take(batch)
      return JSON.stringify([[...contents.keys].sort().map((key) => [key, contents.get(key)]), contents.replica.digest([0, POSITIONS])])
    })
    expect(second).toBe(first)
  }), { seed: 1, numRuns: 200 })
})

test('copies converge after any writes, joins, leaves, crashes and partitions', async () => {
  const fault = fc.constantFrom('none', 'none', 'join', 'leave', 'crash', 'split', 'split', 'heal')
  await fc.assert(fc.asyncProperty(fc.array(fc.tuple(fault, write), { minLength: 20, maxLength: 30 }), async (steps) => {
    const network = memory()
    let peers = await graph(network, 3, everyPair(3))
    const writing = []
    for (const [i, [action, { type, key, field, by }]] of steps.entries()) {
      const peer = peers[by % peers.length]
      const done = peer.sharedMap('m')[type](key, ...type === 'delete' ? [] : [{ [field]: i }])
      writing.push(done.catch((error) => expect(error.code).toBe('STOPPED')))
      if (by % 2 === 0) await writing.at(-1)
      if (action === 'split') network.cut(peer, peers)
      if (action === 'heal') network.heal()
      if (action === 'join' && peers.length < 5) {
        peers.push(await network.spawn({ connect: peers.flatMap(({ addresses }) => addresses) }))
      }
      if ((action === 'leave' || action === 'crash') && peers.length > 2) {
        peers = peers.filter((other) => other !== peer)
        await (action === 'leave' ? peer.stop() : network.kill(peer))
      }
    }
    await Promise.all([...writing, ...peers.map((peer) => peer.sharedMap('m').merge('all', { [peer.name]: true }))])
    network.heal()
    const views = () => peers.map((peer) => JSON.stringify([...peer.sharedMap('m')].sort(([a], [b]) => a < b ? -1 : 1)))
    await expect.poll(() => new Set(views()).size).toBe(1)
    expect(Object.keys(peers[0].sharedMap('m').get('all'))).toHaveLength(peers.length)
    await network.stop()
  }), { seed: 1, numRuns: 4, endOnFailure: true })
}, 180_000)
