import { expect, test } from 'vitest'
import { pair } from '../rpc/pair.ts'
import { memory } from '../support/peers.ts'

const make = () => ({ list: [1], frame: Float32Array.of(1) })

function spoil(value) {
  value.list[0]++
  value.frame[0]++
}

/** Hands a value over and changes it at once, as a program that reuses its buffer does. */
function reusing(use) {
  const value = make()
  const result = use(value)
  spoil(value)
  return result
}

/** A callback that notes what it got, and then changes it. */
const spoiler = (seen, pick = (first) => first) => (first) => {
  seen.push(structuredClone(pick(first)))
  spoil(pick(first))
}

test('a value is taken as it was when it was handed over, even before the link is up', async () => {
  const network = memory()
  const car: any = await network.spawn({ name: 'car' })
  const seen = []
  car.subscribe('t', spoiler(seen))
  car.on('message', spoiler(seen, ({ data }) => data))
  const written = car.vars.define('written', null, { writable: true })
  const ui: any = await network.spawn({ name: 'ui', connect: car.addresses })
  await Promise.all([
    (value) => ui.publish('t', value),
    (value) => ui.broadcast(value),
    (value) => ui.send('car', value),
    (value) => ui.vars.set('written', value),
    (value) => ui.vars.define('defined', value),
    (value) => ui.vars.define('set', null, { historyMs: 60_000 }).set(value)
  ].map(reusing))
  await expect.poll(() => seen).toEqual(Array(3).fill(make()))
  const past = (await car.vars.history('set')).at(-1).value
  expect([written.value, await car.vars.get('defined'), await car.vars.get('set'), past]).toEqual(Array(4).fill(make()))
})

test('no subscriber, watcher or listener can alter what another gets', async () => {
  const { car, ui } = await pair()
  const seen = []
  const subscriptions = [1, 2].flatMap(() => [ui.subscribe('t', spoiler(seen)), ui.vars.watch('v', spoiler(seen))])
  for (let i = 0; i < 2; i++) ui.on('message', spoiler(seen, ({ data }) => data))
  const pulled = [...subscriptions.slice(0, 2), ui.messages()].map((source) => source[Symbol.asyncIterator]().next())
  await Promise.all(subscriptions.map(({ ready }) => ready))
  car.publish('t', make())
  car.vars.define('v', make())
  car.broadcast(make())
  await expect.poll(() => seen.length).toBe(6)
  expect((await Promise.all(pulled)).map(({ value }) => value.data ?? value.value)).toEqual(Array(3).fill(make()))
  await car.stop()
  await expect.poll(() => seen).toEqual(Array(8).fill(make()))
})

test('the same holds in the DHT and in shared maps', async () => {
  const { car, ui } = await pair()
  const seen = []
  const map = ui.sharedMap('m')
  for (let i = 0; i < 2; i++) map.on('change', spoiler(seen, ({ value }) => value))
  await Promise.all([(value) => map.set('a', value), (value) => map.merge('b', value)].map(reusing))
  spoil(map.get('a'))
  await car.dht.join()
  const watches = [1, 2].map(() => ui.dht.watch(spoiler(seen, ({ value }) => value)))
  const pulled = watches[0][Symbol.asyncIterator]().next()
  await Promise.all(watches.map(({ ready }) => ready))
  const writes = [(value) => ui.dht.set('a', value), (value) => ui.dht.merge('b', value), (value) => ui.dht.setMany([['c', value]])]
  await Promise.all(writes.map(reusing))
  await expect.poll(() => seen).toEqual(Array(10).fill(make()))
  const stored = await Promise.all(['a', 'b', 'c'].map((key) => ui.dht.get(key)))
  expect([map.get('a'), map.get('b'), (await pulled).value.value, ...stored]).toEqual(Array(6).fill(make()))
})
