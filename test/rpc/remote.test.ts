import { format, inspect, promisify } from 'node:util'
import { util as chai } from 'chai'
import { expect, test, vi } from 'vitest'
import { isRef, markRaw, reactive, ref, toDisplayString, toRaw, watch } from 'vue'
import { memory } from '../support/peers.ts'
import { pair } from './pair.ts'

const api = { horn: (input) => ['horn', input], config: { apply: (input) => ['apply', input], name: () => 'mine' }, __own: () => 1 }

test('nothing that libraries, loggers and debuggers do to a remote sends a call', async () => {
  const { ui } = await pair((car) => car.serve(api))
  const calls = []
  ui.use({ call: ({ name }) => void calls.push(name) })
  const remote = ui.remote('car')
  for (const part of [remote, remote.horn, remote.config, remote.unknown.deep]) {
    const printers = [String, inspect, toDisplayString, (it) => it + '', (it) => it.toLocaleString(), (it) => format('%s', it)]
    for (const text of printers.map((print) => print(part))) {
      expect(text).toMatch(/^\[remote /)
    }
    expect([JSON.stringify({ part }), Object.keys(part), { ...part }]).toEqual(['{}', [], {}])
    expect(await part === part && part.valueOf() === part && part instanceof Function).toBe(true)
    // eslint-disable-next-line no-prototype-builtins -- libraries do
    expect([part.hasOwnProperty('a'), part.propertyIsEnumerable('a'), part.constructor]).toEqual([false, false, Function])
    expect([inspect(part, { showProxy: true, showHidden: true }), chai.inspect(part), `${part.name}`].every(Boolean)).toBe(true)
    expect([isRef(part), vi.isMockFunction(part), toRaw(part) === part, ref(part).value === part]).toEqual([false, false, true, true])
    expect(() => expect({ part }).toEqual({ part: 1 })).toThrow()
    expect({ part }).toEqual({ part })
    watch(reactive({ part }), () => {}, { deep: true })()
    promisify(part)
    part.bind(null)
    expect(Object.freeze(markRaw(part)).__v_skip).toBe(true)
    expect(Number(part.length)).toBeLessThan(2)
  }
  expect(remote() === remote && remote(null) === remote).toBe(true)
  expect(calls).toEqual([])
})

test('call, apply, bind, name and length are the function\'s own, unless a handler has that name', async () => {
  const { ui } = await pair((car) => car.serve(api))
  const { horn, config, __own } = ui.remote('car')
  const results = [horn.call({}, 1), horn.apply(undefined, [1]), horn.bind({})(1), horn.bind(null, 1)()]
  expect(await Promise.all(results)).toEqual(Array(4).fill(['horn', 1]))
  expect([horn.name, horn.length]).toEqual(['horn', 1])
  expect([await config.apply(null), await config.name(), await __own()]).toEqual([['apply', null], 'mine', 1])
})

test('before the link is up, the arguments tell a function\'s method from a handler', async () => {
  const network = memory()
  const [car, ui] = await Promise.all([network.spawn({ name: 'car' }), network.spawn()])
  car.serve(api)
  const { horn, config } = ui.remote<any>()
  const results = [horn.call({}, 1), horn.apply({}, [2]), horn.bind(null)(3), config.apply({ a: 4 }, { timeoutMs: 20_000 }), config.name()]
  await ui.connect(car.addresses[0])
  expect(await Promise.all(results)).toEqual([['horn', 1], ['horn', 2], ['horn', 3], ['apply', { a: 4 }], 'mine'])
})
