import { assert } from 'chai'
import { z } from 'zod'
import { failure, range, until } from '../support/until.ts'
import { announced, fails, type Scenarios } from './scenario.ts'

const never = () => new Promise(() => {})

export const calls: Scenarios = {
  async 'a call reaches its handler through a forwarder, and names its caller'(peers) {
    const [, b, c] = await peers({}, {}, {})
    c.handle('add', ([x, y], { from }) => ({ sum: x + y, from: from.name }))
    assert.deepEqual(await b.call('add', [1, 2]), { sum: 3, from: 'b' })
  },

  async 'with no target it runs here if it can, and `to` takes a name or an id'(peers) {
    const [a, b] = await peers({}, {})
    for (const peer of [a, b]) peer.handle('who', () => peer.name)
    assert.deepEqual(
      await Promise.all([b.call('who'), b.call('who', null, { to: 'a' }), b.call('who', null, { to: a.id })]),
      ['b', 'a', 'a']
    )
  },

  async 'a call waits for its handler to appear, and takes its input as it was'(peers) {
    const [a, b] = await peers({}, {})
    const input = { n: 1 }
    const result = b.call('late', input)
    input.n = 2
    await b.ping('a')
    a.handle('late', ({ n }) => n)
    assert.equal(await result, 1)
  },

  async 'a missing handler or peer is named, with near names'(peers) {
    const [a, b] = await peers({}, {})
    const remove = a.handle('lights.set', () => true)
    await announced(a)
    await fails(b.call('light.set', 1, { timeoutMs: 50 }), 'NO_HANDLER', /Did you mean "lights.set"/)
    await fails(b.call('light.set', 1, { to: 'a' }), 'NO_HANDLER', /"a" has no handler.*"lights.set"/)
    await fails(b.call('lights.set', 1, { to: 'nobody', timeoutMs: 50 }), 'UNREACHABLE', /"nobody"/)
    remove()
    await fails(b.call('lights.set', 1, { to: 'a' }), 'NO_HANDLER')
  },

  async 'a thrown error arrives as REMOTE, with a stack only if the callee opts in'(peers) {
    const [a, b, c] = await peers({}, {}, { exposeStack: true })
    function faultyRelay() {
      throw Object.assign(new RangeError('stuck'), { code: 'E_RELAY' })
    }
    for (const peer of [a, c]) peer.handle('fail', async () => faultyRelay())
    a.handle('odd', () => Promise.reject(null))
    const { cause } = await fails(b.call('fail', null, { to: 'a' }), 'REMOTE', /"fail" on "a" failed: stuck/)
    assert.deepEqual([cause.name, cause.message, cause.code], ['RangeError', 'stuck', 'E_RELAY'])
    assert.notInclude(cause.stack, 'faultyRelay')
    assert.include((await fails(b.call('fail', null, { to: 'c' }), 'REMOTE')).cause.stack, 'faultyRelay')
    await fails(b.call('odd'), 'REMOTE', /null/)
  },

  async 'a deadline and an abort both reach the handler'(peers) {
    const [a, b] = await peers({}, {})
    const signals = []
    a.handle('hang', (_input, { signal }) => {
      signals.push(signal)
      return never()
    })
    const controller = new AbortController()
    const aborted = failure(b.call('hang', null, { signal: controller.signal }))
    await until(() => signals.length === 1)
    controller.abort('enough')
    assert.equal(await aborted, 'enough')
    await fails(b.call('hang', null, { timeoutMs: 1000 }), 'TIMEOUT', /"a" did not answer "hang" within 1000 ms/)
    await until(() => signals.length === 2 && signals.every((signal) => signal.aborted))
    assert.equal(await failure(b.call('hang', null, { signal: controller.signal })), 'enough')
    await b.ping('a')
    assert.lengthOf(signals, 2)
  },

  async 'a peer that stops fails the calls to it and aborts the calls from it'(peers) {
    const [a, b] = await peers({}, {})
    const signals = []
    for (const peer of [a, b]) peer.handle('hang', (_input, { signal }) => signals.push(signal) && never())
    const toB = fails(a.call('hang', null, { to: 'b' }), 'PEER_LOST')
    const fromB = fails(b.call('hang', null, { to: 'a' }), 'STOPPED')
    await until(() => signals.length === 2)
    await Promise.all([b.stop(), toB, fromB])
    await until(() => signals.every((signal) => signal.aborted))
    await fails(b.call('hang'), 'STOPPED')
  },

  async 'a schema refuses bad input before the handler, and its output is what the handler gets'(peers) {
    const [a, b] = await peers({}, {})
    const seen = []
    a.handle('cruise', (input) => seen.push(input), { schema: z.object({ kmh: z.coerce.number().max(130) }) })
    await fails(b.call('cruise', { kmh: 200 }), 'INVALID', /"cruise".*kmh: /)
    await b.call('cruise', { kmh: '90', extra: 1 })
    assert.deepEqual(seen, [{ kmh: 90 }])
  },

  async 'callAll gives one settled result for each peer that passes the filter'(peers) {
    const [a, b, c] = await peers({ group: 'drive' }, { group: 'drive' }, { hub: true })
    a.handle('check', () => 'fine')
    b.handle('check', () => Promise.reject(new Error('hot')))
    c.handle('check', () => 'mine')
    await Promise.all([a, b].map(announced))
    const run = async (filter?) => (await c.callAll('check', null, filter))
      .map((result) => `${result.peer.name} ${result.status} ${result.value ?? result.reason.code}`).sort()
    assert.deepEqual(await run(), ['a fulfilled fine', 'b rejected REMOTE', 'c fulfilled mine'])
    assert.deepEqual(await run({ groups: ['drive'] }), ['a fulfilled fine', 'b rejected REMOTE'])
    assert.deepEqual(await run({ hubsOnly: true }), ['c fulfilled mine'])
    assert.deepEqual(await c.callAll('nothing'), [])
  },

  async 'a stream keeps order, holds its producer back, and stops it when the reader leaves'(peers) {
    const [, b, c] = await peers({}, {}, {})
    let produced = 0
    let closed = false
    c.handle('count', async function* () {
      try {
        for (;;) yield produced++
      } finally {
        closed = true
      }
    })
    const read = []
    for await (const item of b.stream('count')) {
      if (read.push(item) === 500) break
      if (item % 100 === 0) await b.ping('c')
      assert.isAtMost(produced - read.length, 64)
    }
    assert.deepEqual(read, range(500))
    await until(() => closed)
  },

  async 'a stream that fails gives its items first, and call() refuses to start one'(peers) {
    const [a, b] = await peers({}, {})
    let started = 0
    a.handle('log', async function* () {
      started++
      yield* [1, 2]
      throw new Error('disk')
    })
    a.handle('one', () => 1)
    const read = []
    await fails(async () => { for await (const item of b.stream('log')) read.push(item) }, 'REMOTE', /disk/)
    for await (const item of b.stream('one')) read.push(item)
    await fails(b.call('log'), 'INVALID', /stream\(\)/)
    await b.ping('a')
    assert.deepEqual([read, started], [[1, 2, 1], 1])
  },

  async 'an abort or a silent producer ends a stream that is being waited on'(peers) {
    const [a, b] = await peers({}, {})
    a.handle('quiet', async function* () {
      yield 1
      await never()
    })
    const controller = new AbortController()
    const stream = b.stream('quiet', null, { signal: controller.signal })
    await stream.next()
    const next = failure(stream.next())
    controller.abort('enough')
    assert.equal(await next, 'enough')
    await fails(async () => { for await (const item of b.stream('quiet', null, { timeoutMs: 1000 })) assert.equal(item, 1) }, 'TIMEOUT')
  },

  async 'serve and remote make a nested object callable, streams included'(peers) {
    const [a, b] = await peers({}, {})
    const remove = a.serve({
      lights: { set: (on) => !on, get() { return this.set(false) } },
      async* laps(count) { yield* range(count) }
    })
    const car = await b.remote('a')
    const laps = []
    for await (const lap of car.laps(3)) laps.push(lap)
    assert.deepEqual([await car.lights.set(true), await b.remote().lights.get(), laps], [false, true, [0, 1, 2]])
    await fails(car.lights.set(true, 3), 'INVALID', /takes one input/)
    remove()
    await fails(car.lights.set(true), 'NO_HANDLER')
  },

  async 'middleware wraps calls on both sides, in order, until it is removed'(peers) {
    const [a, b] = await peers({}, {})
    let disposed = 0
    a.handle('echo', (input) => input)
    a.use({ handle: async (call, next) => `${await next({ ...call, input: `${call.input} in` })} by ${call.from.name}` })
    b.use({ call: (call, next) => next({ ...call, input: `${call.input} first` }) })
    const remove = b.use(() => ({ call: async (_call, next) => `${await next()}!`, dispose: () => disposed++ }))
    assert.equal(await b.call('echo', 'x'), 'x first in by b!')
    remove()
    remove()
    assert.deepEqual([await b.call('echo', 'x'), disposed], ['x first in by b', 1])
  },

  async 'a thousand calls at once each get their own answer'(peers) {
    const [, b, c] = await peers({}, {}, {})
    c.handle('double', async (n) => n * 2)
    assert.deepEqual(await Promise.all(range(1000).map((n) => b.call('double', n))), range(1000).map((n) => n * 2))
    assert.equal(b.stats().requestsInFlight, 0)
  }
}
