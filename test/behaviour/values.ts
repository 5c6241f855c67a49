import { assert } from 'chai'
import { failure, noise } from '../support/until.ts'
import { fails, type Scenarios } from './scenario.ts'

export const values: Scenarios = {
  async 'values keep their type, near and far'(peers) {
    const [, b] = await peers({}, {}, {})
    const value = {
      json: [null, true, -1, 0.1, 2 ** 53 - 1, 1e300, '', '速度 🚗', {}],
      odd: [undefined, NaN, -Infinity, -0, -(2n ** 80n), new Date(-1), `\uFEFF${'x'.repeat(300)}\uD800`],
      map: new Map<unknown, unknown>([[1n, new Set([[1], 'a'])], [{}, undefined]]),
      bytes: new Uint8Array([0, 255]),
      missing: undefined
    }
    for (const to of ['b', 'c']) {
      const echoed = await b.call('pinet.echo', value, { to })
      assert.deepEqual(echoed, value)
      assert.strictEqual(echoed.bytes.constructor, Uint8Array)
      assert.equal(echoed.bytes.buffer.byteLength, 2)
    }
  },

  async 'typed arrays, buffers and errors keep their type, near and far'(peers) {
    const [, b] = await peers({}, {}, {})
    const binary = [Float32Array.of(1, 0.5, -2).subarray(1), BigInt64Array.of(-1n), Uint8Array.of(1, 2).buffer]
    for (const to of ['b', 'c']) {
      const echoed = await b.call('pinet.echo', { binary, error: new RangeError('hot', { cause: 91 }) }, { to })
      assert.deepEqual(echoed.binary, binary)
      assert.instanceOf(echoed.error, RangeError)
      assert.deepEqual([echoed.error.message, echoed.error.cause], ['hot', 91])
    }
  },

  async 'a key named __proto__ stays plain data'(peers) {
    const [, b] = await peers({}, {})
    const text = '{"__proto__":{"admin":true},"constructor":1,"inner":{"__proto__":null}}'
    const echoed = await b.call('pinet.echo', JSON.parse(text), { to: 'a' })
    assert.equal(JSON.stringify(echoed), text)
    assert.strictEqual(Object.getPrototypeOf(echoed), Object.prototype)
    assert.isUndefined(echoed.admin)
  },

  async 'a function or a cycle is refused with the path to it, going out or coming back'(peers) {
    const [a, b] = await peers({}, {})
    const loop: any = { next: {} }
    loop.next.back = loop
    a.handle('bad', () => ({ list: [Symbol('s')] }))
    assert.throws(() => b.publish('t', { list: [1, { run() {} }] }), /value\.list\[1\]\.run is a function/)
    await fails(b.call('pinet.echo', loop), 'INVALID', /^value\.next\.back refers/)
    assert.match((await failure(b.call('bad'))).message, /value\.list\[0\] is a symbol/)
    await fails(b.send('a', /a/), 'INVALID', /RegExp/)
  },

  async 'large payloads arrive whole, compressible or not'(peers) {
    const [, b] = await peers({}, {}, {})
    const bytes = noise(3 << 20)
    const text = 'speed=88;'.repeat(300_000)
    const [gotBytes, gotText] = await Promise.all([bytes, text].map((input) =>
      b.call('pinet.echo', input, { to: 'c', timeoutMs: 40_000 })))
    assert.isTrue(gotBytes.length === bytes.length && gotBytes.every((byte, i) => byte === bytes[i]))
    assert.isTrue(gotText === text)
  }
}
