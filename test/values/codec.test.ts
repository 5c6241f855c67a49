import { runInNewContext } from 'node:vm'
import { expect, onTestFinished, test, vi } from 'vitest'
import { reactive } from 'vue'
import { PinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { Codec, withoutGuard } from '../../src/codec/index.ts'

const codec = new Codec()
const copy = (value): any => codec.copy(value)
const hex = (value) => Buffer.from(withoutGuard(codec.encode(value))).toString('hex')
const fromHex = (text) => codec.decode(Buffer.from(text, 'hex'))

test.for([
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView
].map((type) => [type.name, type] as const))('%s keeps its type, and only the bytes that it shows travel', ([, Type]: any) => {
  const { buffer } = Uint8Array.from({ length: 64 }, (_, i) => i)
  for (const length of [0, 2]) {
    const view = new Type(buffer, 8, length)
    const [, got] = copy(['an odd offset', view])
    expect(got.constructor).toBe(Type)
    expect([...new Uint8Array(got.buffer)]).toEqual([...new Uint8Array(buffer, 8, view.byteLength)])
  }
})

test('the bytes of the newer types stay as they are, and a value without them has no guard', () => {
  expect(hex(Float32Array.of(1))).toBe('92c70018c4040000803f')
  expect(hex(Uint8Array.of(7).buffer)).toBe('92c70010c40107')
  expect(hex(new Error('a'))).toBe('92c7000982a46e616d65a54572726f72a76d657373616765a161')
  expect(codec.encode(new Float64Array(100_000)).length).toBe(800_000 + 9 + 1002)
  expect(codec.encode([1]).length).toBe(2)
  expect(fromHex('92c70018c4040000803f')).toEqual(Float32Array.of(1))
})

test('a runtime with no Float16Array gets the same numbers in a Float32Array', () => {
  vi.stubGlobal('Float16Array', undefined)
  onTestFinished(() => void vi.unstubAllGlobals())
  expect(fromHex('92c7001cc40c003c00c1ff7b010000fc007e')).toEqual(Float32Array.of(1, -2.5, 65504, 2 ** -24, -Infinity, NaN))
})

test.for(['92c70018c403000000', '92c7001dc400', '92c7001801', '91c70018', '92c7000901', '92c7000980', '9191c101'])('%s is malformed', (text) => {
  expect(() => fromHex(text)).toThrow(expect.objectContaining({ code: 'INVALID' }))
})

test('an error keeps its class, name, fields, cause and parts, and loses its stack', () => {
  class HttpError extends Error {
    name = 'HttpError'
    status = 404
  }
  const [http, all, pinet, dom] = copy([
    new HttpError('gone', { cause: new TypeError('inner') }),
    new AggregateError([new URIError('a')], 'none'),
    new PinetError('DENIED', 'no'),
    new DOMException('late', 'TimeoutError')
  ])
  expect([http.name, http.message, http.stack, { ...http }]).toEqual(['HttpError', 'gone', 'HttpError: gone', { status: 404 }])
  expect([http.cause, all, all.errors[0], pinet].map((error) => error.constructor))
    .toEqual([TypeError, AggregateError, URIError, PinetError])
  expect([pinet.code, dom.name, dom.message, dom instanceof Error]).toEqual(['DENIED', 'TimeoutError', 'late', true])
  expect(() => copy([Object.assign(new Error(), { retry() {} })])).toThrow('value[0].retry is a function')
})

test('an error\'s toJSON chooses its fields, and a field named __proto__ stays data', () => {
  const chosen = copy(Object.assign(new Error('a'), { pin: 1, toJSON: () => ({ status: 1, stack: 'private' }) }))
  expect([chosen.message, chosen.stack, { ...chosen }]).toEqual(['a', 'Error: a', { status: 1 }])
  const odd = copy(Object.defineProperty(new Error('a'), '__proto__', { value: { admin: true }, enumerable: true }))
  expect([odd instanceof Error, odd.admin]).toEqual([true, undefined])
})

test('toJSON says what travels, except for a type that the mesh carries itself', () => {
  class Driver {
    pin = '0000'
    toJSON() { return { since: new Date(5) } }
  }
  class Itself {
    a = 1
    toJSON() { return this }
  }
  expect(copy([new Driver(), new Itself(), new URL('ws://car/'), { run() {}, toJSON: () => null }, { toJSON: 1 }, Buffer.of(1)]))
    .toStrictEqual([{ since: new Date(5) }, { a: 1 }, 'ws://car/', null, { toJSON: 1 }, Uint8Array.of(1)])
  const loop = { toJSON: () => ({ loop }) }
  expect(() => copy(loop)).toThrow('Remove the cycle')
})

test('a toJSON that sends a value of its own does not cost the outer value its guard', () => {
  const bytes = codec.encode([new Int8Array(1), { toJSON: () => codec.copy(1) }])
  expect(withoutGuard(bytes).length).toBeLessThan(bytes.length)
})

test('such a toJSON does not reset the outer value\'s count of objects', () => {
  const strict = new Codec({ ...DEFAULT_LIMITS, maxObjects: 5 })
  const sender = { toJSON: () => strict.copy(1) }
  expect(() => strict.encode([{}, {}, {}, sender, {}, {}, {}])).toThrow('more than 5 objects')
})

test('a value whose getter deletes a field or shortens its list is still whole, and inherited fields stay behind', () => {
  const fields = { get a() { return delete this.b }, b: 1, c: 2 }
  const list: any[] = [{ get a() { return list.pop() } }, 1]
  expect(copy([fields, list])).toStrictEqual([{ a: true, c: 2 }, [{ a: 1 }, undefined]])
  Object.assign(Object.prototype, { inherited: 1 })
  try {
    expect(hex({})).toBe('80')
  } finally {
    Reflect.deleteProperty(Object.prototype, 'inherited')
  }
})

test('values of another realm, and values in Vue state, arrive as this realm\'s own', () => {
  const source = `({ list: [new Date(1), new Map([[1, new Set([2])]]), Uint8Array.of(3), Float32Array.of(4), new ArrayBuffer(1),
    new DataView(new ArrayBuffer(2)), new RangeError('five')] })`
  const expected = (0, eval)(source)
  expect(copy(runInNewContext(source))).toStrictEqual(expected)
  expect(copy(reactive(expected))).toStrictEqual(expected)
  expect(() => copy(runInNewContext('Promise.resolve()'))).toThrow('Await it first')
})

test.for([
  ['a typed array', [new Int8Array(1)]],
  ['errors', [new Error('a', { cause: new Error('b') })]],
  ['toJSON', [{ toJSON: () => [new URL('ws://a')] }]]
])('sender and receiver agree on the limits for %s', ([, value]) => {
  const passes = (work) => {
    try {
      return Boolean(work())
    } catch ({ code }: any) {
      return code
    }
  }
  for (const limit of ['maxDepth', 'maxObjects']) {
    for (let most = 1; most < 40; most++) {
      const strict = new Codec({ ...DEFAULT_LIMITS, [limit]: most })
      expect(passes(() => strict.encode(value)), `${limit} ${most}`).toBe(passes(() => strict.decode(codec.encode(value))))
    }
  }
})
