import { expect, test } from 'vitest'
import { computed, reactive, readonly, ref, toDisplayString, watch } from 'vue'
import { pair } from '../rpc/pair.ts'

/** Vue wraps what it keeps in proxies, on which a class's private fields do not exist. */
const kept = (value): any => {
  const state = reactive({ value })
  watch(state, () => {}, { deep: true })()
  toDisplayString(state)
  return state.value
}

test('a peer and its variables, subscriptions and streams work in Vue state', async () => {
  const { car, ui: raw } = await pair((car) => car.handle('horn', () => 'honk'))
  const ui = kept(raw)
  expect([await ui.call('horn'), await ui.remote('car').horn(), await readonly(raw).call('horn')]).toEqual(['honk', 'honk', 'honk'])
  expect([ui.name, ui.status, computed(() => ref(raw).value.peers().length).value]).toEqual(['ui', 'online', 1])
  expect((await kept(ui.stream('horn')).next()).value).toBe('honk')

  const variable = kept(kept(raw.vars).define('page', { n: 1 }))
  await variable.set(reactive({ n: 2 }))
  expect([variable.value, await ui.vars.get('page')]).toEqual([{ n: 2 }, { n: 2 }])
  const [subscription, watching, messages] = [ui.subscribe('t'), ui.vars.watch('page'), ui.messages()].map(kept)
  await subscription.ready
  const next = [subscription, watching, messages].map((source) => kept(source[Symbol.asyncIterator]()).next())
  car.publish('t', 3)
  car.broadcast(4)
  expect((await Promise.all(next)).map(({ value }) => value.data ?? value.value)).toEqual([3, { n: 2 }, 4])
  subscription.unsubscribe()
  variable.remove()
  await ui.stop()
  expect(ui.status).toBe('stopped')
})

test('the DHT and a shared map work in Vue state', async () => {
  const { car, ui } = await pair()
  const [dht, map] = [ui.dht, ui.sharedMap('m')].map(kept)
  await car.dht.join()
  const watching = kept(dht.watch(() => {}))
  await watching.ready
  await dht.set('a', 1)
  await map.set('a', 2)
  expect([await dht.get('a'), map.get('a'), map.size, [...map.entries()]]).toEqual([1, 2, 1, [['a', 2]]])
  watching.unsubscribe()
})
