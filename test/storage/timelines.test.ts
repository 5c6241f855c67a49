import { expect, test } from 'vitest'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { Codec } from '../../src/codec/index.ts'
import { POSITIONS, Replica, Store, withFields } from '../../src/replica/index.ts'
import { Timelines } from '../../src/replica/timelines.ts'
import { range, seeded } from '../support/until.ts'

const at = (timeline, time) => ({ timeline, time })
const codec = new Codec()
const storeOf = (boot) => new Store({ context: { codec, limits: DEFAULT_LIMITS }, peers: { self: { boot } } } as any, 't')

function timelines(...relations) {
  const known = new Timelines()
  known.add(relations.map(([from, to, gap], counter) => ({ from, to, gap, counter })), undefined)
  return known
}

test('a chain of relations proves an order, the present settles the rest, and what is unknown is left to counters', () => {
  // 1 ended by 100, and 2 and 3 are later runs of one folder. 4 is the present, and 5 an earlier run of its folder.
  const known = timelines([1, 2, 100], [2, 3, 50], [5, 4, 10], [4, 3, 20], [3, 4, -25])
  expect(known.isLater(at(3, 0), at(1, 149), undefined)).toBe(true)
  expect(known.isLater(at(1, 149), at(3, 0), 4)).toBe(false)
  expect([known.isLater(at(4, 26), at(3, 0), 4), known.isLater(at(4, 19), at(3, 0), 4)]).toEqual([true, false])
  expect([known.isLater(at(4, 0), at(2, 1e9), 4), known.isLater(at(4, 0), at(2, 1e9), undefined)]).toEqual([true, undefined])
  expect([known.isLater(at(5, 1e9), at(2, 1e9), 4), known.isLater(at(4, 0), at(9, 0), 4)]).toEqual([undefined, undefined])
})

test('where drift makes both orders provable, neither is claimed', () => {
  const known = timelines([1, 2, 100], [2, 1, -90])
  expect([85, 95, 105].map((time) => known.isLater(at(1, time), at(2, 0), 1))).toEqual([false, undefined, true])
})

test('after a thousand power cycles the table is bounded, and still orders the recent ones', () => {
  const known = new Timelines()
  for (const i of range(1000)) known.add([{ from: i + 1, to: i + 2, gap: 10, counter: i }], i + 2)
  expect(known.since(0).length).toBeLessThanOrEqual(256)
  expect([known.isLater(at(990, 0), at(900, 5), 1001), known.isLater(at(990, 0), at(3, 5), 1001)]).toEqual([true, undefined])
})

test('copies that write apart and exchange in any order agree on the last write of each field, whatever their counters', () => {
  const random = seeded(1)
  const below = (count) => Math.floor(random() * count)
  for (const round of range(300)) {
    const stores = range(3).map((i) => storeOf(i + 1))
    for (const store of stores) store.replica.clock += below(5) * 100
    const send = (from, to) => {
      const entry = from.replica.get('key')
      to.replica.clock = Math.max(to.replica.clock, from.replica.clock)
      if (entry && to.isWanted(entry, to.replica.get('key'))) to.take(entry)
    }
    let expected
    for (const time of range(8)) {
      const [store, type, field] = [stores[below(3)], ['set', 'delete', 'merge', 'merge'][below(4)], 'xyz'[below(3)]]
      const old = store.replica.get('key')
      const version = { ...store.nextVersion(), stamp: at(1, time) }
      const after = (value) => type === 'delete' ? undefined : { ...type === 'merge' && value, [field]: time }
      const value = after(old?.value && codec.decode(old.value))
      const merged = type === 'merge' ? withFields(old, [field], version) : undefined
      store.replica.put({ key: 'key', ...version, value: value && codec.encode(value), merged })
      expected = after(expected)
      if (random() < 0.4) send(stores[below(3)], stores[below(3)])
    }
    for (const i of range(27)) send(stores[i % 3], stores[Math.floor(i / 3) % 3])
    const held = stores.map(({ replica }) => replica.get('key'))
    expect(held.map(({ value }) => value && codec.decode(value)), `round ${round}`).toEqual([expected, expected, expected])
    expect(new Set(stores.map(({ replica }) => replica.digest([0, POSITIONS]))).size).toBe(1)
  }
})

test('packed tombstones keep any key whole', () => {
  const replica = new Replica()
  const keys = ['', 'a', 'a\n', '\n"a"\t', '速度', '\\u901f度', '\ud800', 'é', '\vÿ\x90', '\uffff ', ...range(3000).map(String)]
  const entries = keys.map((key, i) =>
    ({ key, counter: 2 ** 52 - i, writer: 2 ** 53 - 1 - i % 3, author: i % 2 || undefined, stamp: at(7, i) }))
  for (const entry of entries) replica.put({ ...entry, counter: 1 })
  for (const entry of entries) replica.put(entry)
  expect(keys.map((key) => replica.get(key))).toMatchObject(entries)
  expect([...replica.within([0, POSITIONS])]).toHaveLength(keys.length)
  for (const entry of replica.snapshot()) replica.drop(entry)
  expect([replica.isEmpty, replica.digest([0, POSITIONS]), replica.get('a')]).toEqual([true, 0, undefined])
})
