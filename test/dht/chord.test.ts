import fc from 'fast-check'
import { expect, test } from 'vitest'
import { range } from '../support/until.ts'
import { collect } from './rings.ts'
import { failureTable, growthTable, Simulator } from './simulator.ts'

test('with up to half of 1,000 nodes failed, every lookup finds the live owner by a path as short as the paper\'s', async () => {
  const rows = await collect(failureTable(1))
  expect(rows.map(({ wrong }) => wrong)).toEqual([0, 0, 0, 0, 0, 0])
  for (const { failed, hops, paper, timeouts } of rows) {
    expect(hops).toBeLessThan(1.05 * paper)
    expect(timeouts > 0).toBe(failed > 0)
  }
}, 400_000)

test('four times the nodes cost about one more hop, and a seed repeats its run', async () => {
  const [small, large, again] = await collect(growthTable(2, [64, 256, 64], 1000))
  expect(large.hops - small.hops).toBeCloseTo(1, 0)
  expect(again).toEqual(small)
})

test.each([1, 2, 3, 21, 22, 100])('%i nodes that boot at once end as one ring', async (count) => {
  for (const seed of range(count > 3 ? 2 : 20)) {
    const simulator = new Simulator(seed)
    range(count).forEach(() => simulator.add())
    expect(await simulator.runUntil(() => simulator.isIdeal()), `seed ${seed}`).toBe(true)
  }
})

test.each([2, 3, 10, 60])('%i nodes form two rings in a partition, and one after it', async (count) => {
  const simulator = new Simulator(count)
  const nodes = range(count).map(() => simulator.add())
  await simulator.runUntil(() => simulator.isIdeal())
  const sides = [0, 1].map((side) => nodes.filter((_, i) => i % 2 === side))
  for (const { self } of sides[1]) simulator.sides.set(self.address, 1)
  expect(await simulator.runUntil(() => sides.every((side) => simulator.isIdeal(side)))).toBe(true)
  simulator.sides.clear()
  expect(await simulator.runUntil(() => simulator.isIdeal())).toBe(true)
})

test('any joins, leaves, crashes and partitions end as one ring that finds every owner', async () => {
  const actions = fc.constantFrom('join', 'join', 'leave', 'crash', 'split', 'heal')
  const step = fc.tuple(actions, fc.integer({ min: 1, max: 8 }), fc.constantFrom(0, 30, 300, 5000))
  await fc.assert(fc.asyncProperty(fc.integer(), fc.array(step, { minLength: 3, maxLength: 14 }), async (seed, steps) => {
    const simulator = new Simulator(seed)
    simulator.add()
    for (const [action, count, ms] of steps) {
      for (let i = 0; i < count; i++) {
        if (action === 'join') simulator.add()
        else if (action === 'split') simulator.sides.set(simulator.anyNode().self.address, 1 + i % 2)
        else if (action === 'heal') simulator.sides.clear()
        else if (simulator.live.size > 1) simulator[action](simulator.anyNode())
      }
      await simulator.run(ms)
    }
    simulator.sides.clear()
    // Requests that were lost in the partition have yet to time out.
    await simulator.run(2000)
    expect(await simulator.runUntil(() => simulator.isIdeal())).toBe(true)
    expect((await simulator.measure(30)).wrong).toBe(0)
  }), { seed: 1, numRuns: 100 })
})

test('a quiet node asks a question or two in 30 s', async () => {
  const simulator = new Simulator(1)
  range(2).forEach(() => simulator.add())
  await simulator.run(120_000)
  const before = simulator.messages
  await simulator.run(300_000)
  expect((simulator.messages - before) / 2).toBeLessThan(25)
})
