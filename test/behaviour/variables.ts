import { assert } from 'chai'
import { z } from 'zod'
import { range, until } from '../support/until.ts'
import { announced, fails, type Scenarios } from './scenario.ts'

export const variables: Scenarios = {
  async 'get and snapshot ask the owners'(peers) {
    const [a, b, c] = await peers({}, {}, {})
    a.vars.define('motor.rpm', 0).set(900)
    c.vars.define('motor.temp', 41)
    c.vars.define('speed', undefined)
    await Promise.all([a, c].map(announced))
    assert.deepEqual([await b.vars.get('motor.rpm'), await b.vars.get('speed', { from: 'c' })], [900, undefined])
    assert.deepEqual(await b.vars.snapshot('motor.*'), { 'motor.rpm': 900, 'motor.temp': 41 })
    await fails(b.vars.get('sped', { timeoutMs: 50 }), 'NOT_FOUND', /Did you mean "speed"/)
    await fails(b.vars.get('speed', { from: 'a' }), 'NOT_FOUND', /"a" has no variable/)
  },

  async 'the owner decides on each write'(peers) {
    const [a, b] = await peers({}, {})
    const asked = []
    a.vars.define('speed', 0)
    const limit = a.vars.define('limit', 50, {
      writable: true,
      schema: z.number().max(130),
      async onSet(value, { from }) {
        asked.push([value, from.name])
        if (value === 13) throw new Error('unlucky')
      }
    })
    await fails(b.vars.set('speed', 1), 'DENIED', /read-only/)
    await fails(b.vars.set('limit', 200), 'INVALID', /"limit"/)
    await fails(b.vars.set('limit', 13), 'REMOTE', /unlucky/)
    assert.equal(limit.value, 50)
    await Promise.all([b.vars.set('limit', 70), b.vars.set('limit', 80, { to: 'a' })])
    assert.deepEqual([limit.value, asked], [80, [[13, 'b'], [70, 'b'], [80, 'b']]])
  },

  async 'a watch gets the current value first and then each change, whichever came first'(peers) {
    const [, b, c] = await peers({}, {}, {})
    const [early, late, own] = [[], [], []]
    await b.vars.watch('car.*', (value, { name, from, stale }) => early.push([value, name, from.name, stale])).ready
    const speed = c.vars.define('car.speed', 1)
    speed.set(2)
    await until(() => early.length === 2)
    b.vars.watch('car.*', (value) => late.push(value))
    c.vars.watch('car.speed', (value) => own.push(value))
    await until(() => late.length === 1 && own.length === 1)
    speed.set(3)
    await until(() => late.length === 2 && own.length === 2)
    assert.deepEqual(early, [1, 2, 3].map((value) => [value, 'car.speed', 'c', false]))
    assert.deepEqual([late, own], [[2, 3], [2, 3]])
  },

  async 'a watcher that is behind, limited by maxHz, or slow to iterate still ends on the newest value'(peers) {
    const [a, b] = await peers({}, {})
    const counter = a.vars.define('n', 0)
    const [all, limited] = [[], []]
    b.vars.watch('n', (n) => all.push(n))
    b.vars.watch('n', (n) => limited.push(n), { maxHz: 2 })
    const pulled = b.vars.watch('n')
    await pulled.ready
    for (const n of range(100_000)) counter.set(n + 1)
    await until(() => all.at(-1) === 100_000 && limited.at(-1) === 100_000)
    assert.isBelow(all.length, 50_000)
    assert.isBelow(limited.length, 50)
    assert.isTrue(all.every((n, i) => i === 0 || n > all[i - 1]))
    assert.include((await pulled[Symbol.asyncIterator]().next()).value, { value: 100_000, name: 'n', stale: false })
  },

  async 'values turn stale when their owner leaves'(peers) {
    const [, b, c] = await peers({}, {}, {})
    const seen = []
    c.vars.define('temp', 41)
    b.vars.watch('temp', (value, { stale }) => seen.push([value, stale]))
    await until(() => seen.length === 1)
    await c.stop()
    await until(() => seen.length === 2)
    assert.deepEqual(seen, [[41, false], [41, true]])
  },

  async 'a bad definition or value throws and changes nothing'(peers) {
    const [a] = await peers({})
    const speed = a.vars.define('speed', 1)
    await fails(() => speed.set(() => {}), 'INVALID', /function/)
    await fails(() => a.vars.define('speed', 2), 'INVALID', /already/)
    await fails(() => a.vars.define('odometer', 0, { persist: true }), 'INVALID', /dataDir/)
    await fails(() => a.vars.define('x', 0, { writeable: true }), 'INVALID', /Did you mean "writable"/)
    assert.deepEqual([speed.value, await a.vars.snapshot()], [1, { speed: 1 }])
  }
}
