import { assert } from 'chai'
import { range, record, until } from '../support/until.ts'
import { fails, type Scenarios } from './scenario.ts'

export const topics: Scenarios = {
  async 'patterns choose topics, and each subscription hears a message once'(peers) {
    const [, b, c] = await peers({}, {}, {})
    const heard = { 'motor.temp': [], 'motor.*': [], '*.temp': [], 'motor.**': [], '**': [] }
    await Promise.all(Object.entries(heard).map(([pattern, list]) =>
      c.subscribe(pattern, (_data, { topic }) => list.push(topic)).ready))
    const all = ['motor', 'motor.temp', 'motor.left.temp', 'cell.temp']
    for (const topic of all) b.publish(topic)
    await until(() => heard['**'].length === 4)
    assert.deepEqual(heard, {
      'motor.temp': ['motor.temp'],
      'motor.*': ['motor.temp'],
      '*.temp': ['motor.temp', 'cell.temp'],
      'motor.**': ['motor.temp', 'motor.left.temp'],
      '**': all
    })
  },

  async 'a paced flood arrives whole and in order, here and at every subscriber'(peers) {
    const all = await peers({}, {}, {})
    const heard = all.map(() => [])
    await Promise.all(all.map((peer, i) => peer.subscribe('n.*', (n) => heard[i].push(n)).ready))
    for (const n of range(20_000)) await all[1].publish(`n.${n % 3}`, n)
    await until(() => heard.every((list) => list.length >= 20_000))
    for (const list of heard) assert.deepEqual(list, range(20_000))
  },

  async 'filters choose publishers'(peers) {
    const [a, b, c] = await peers({ hub: true }, { group: 'drive' }, {})
    const filters = [{ from: 'b' }, { from: [a.id] }, { groups: ['drive'] }, { hubsOnly: true }, {}]
    const heard = filters.map(() => [])
    await Promise.all(filters.map((filter, i) => c.subscribe('t', (_, { from }) => heard[i].push(from.name), filter).ready))
    for (const peer of [a, b]) peer.publish('t', 1)
    await until(() => heard[4].length === 2)
    assert.deepEqual(heard.slice(0, 4), [['b'], ['a'], ['b'], ['a']])
  },

  async 'a subscription can be iterated, and leaving the loop unsubscribes'(peers) {
    const [a, b] = await peers({}, {})
    const subscription = b.subscribe('lap')
    await subscription.ready
    for (const n of range(5)) a.publish('lap', n)
    const read = []
    for await (const { data, topic, from } of subscription) if (read.push(`${from.name} ${topic} ${data}`) === 2) break
    assert.deepEqual(read, ['a lap 0', 'a lap 1'])
    await until(() => !a.topology().find(({ name }) => name === 'b').subscriptions.includes('lap'))
  },

  async 'an iterator that is not read loses its oldest items, and says how many'(peers) {
    const [a, b] = await peers({}, {})
    let lost = 0
    const subscription = b.subscribe('n', undefined, { onGap: (count) => (lost += count) })
    await subscription.ready
    for (const n of range(10_005)) await a.publish('n', n)
    await until(() => lost === 5)
    assert.equal((await subscription[Symbol.asyncIterator]().next()).value.data, 5)
  },

  async 'a subscriber that throws or changes its data harms no other'(peers) {
    const [a, b] = await peers({}, {})
    const errors = record(b, 'error')
    const heard = []
    b.subscribe('t', (data) => {
      data.n = 'changed'
      throw new Error('sync')
    })
    b.subscribe('t', () => Promise.reject(new Error('async')))
    const last = b.subscribe('t', (data) => heard.push(data))
    await last.ready
    a.publish('t', { n: 1 })
    await until(() => errors.length === 2)
    last.unsubscribe()
    a.publish('t', { n: 2 })
    await until(() => errors.length === 4)
    assert.deepEqual(heard, [{ n: 1 }])
    assert.deepEqual(errors.slice(0, 2).map(({ code, cause }) => [code, cause.message]), [['CALLBACK', 'sync'], ['CALLBACK', 'async']])
  },

  async 'a bad topic or pattern throws at once, and having no subscriber does not'(peers) {
    const [a] = await peers({})
    for (const topic of ['', 'a..b', 'a.*', 7, undefined, 'a\nb', 'pinet.message']) assert.throws(() => a.publish(topic, 1), /topic/)
    for (const pattern of ['a*', '**.a', 'a.', null]) await fails(() => a.subscribe(pattern), 'INVALID', /pattern/)
    await fails(() => a.subscribe('a', () => {}, { ongap() {} }), 'INVALID', /Did you mean "onGap"/)
    await a.publish('nobody.listens', 1)
  }
}
