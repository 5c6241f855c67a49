import fc from 'fast-check'
import { expect, test } from 'vitest'
import { format } from '../../web/inspector/format.ts'
import { parse } from '../../web/inspector/parse.ts'

test('the inspector reads back every value that it shows, and any JSON', () => {
  const words = fc.constantFrom(null, undefined, true)
  const buffers = fc.uint8Array().map(({ buffer }) => buffer)
  const binary = [fc.float32Array(), fc.int16Array(), fc.bigUint64Array(), buffers, buffers.map((buffer) => new DataView(buffer))]
  const values = [words, fc.double(), fc.string({ unit: 'binary' }), fc.bigInt(), fc.date(), fc.uint8Array(), ...binary]
  fc.assert(fc.property(fc.anything({ values, withMap: true, withSet: true }), (value) => {
    expect(parse(format(value, Infinity))).toEqual(value)
  }), { seed: 1, numRuns: 300 })
  fc.assert(fc.property(fc.json(), (json) => void expect(parse(json)).toEqual(JSON.parse(json))), { seed: 1 })
})

test('a key named __proto__ stays data', () => {
  expect(Object.keys(parse('{__proto__: {a: 1}}'))).toEqual(['__proto__'])
})

test('an error is shown with its fields', () => {
  const error = Object.assign(new RangeError('Too hot'), { cell: 3 })
  expect(parse(format(error, Infinity))).toMatchObject({ name: 'RangeError', message: 'Too hot', cell: 3 })
})

test.each(['Int8Array([300])', 'hello', '{a 1}', '[1 2]', '[1,', '"open', '1 2', 'Bytes("0")', 'Date("soon")', 'Map([1])', 'alert(1)', '1.2.3'])(
  '%s is refused with the syntax',
  (text) => expect(() => parse(text)).toThrow(/^Expected .* A value is JSON/)
)

test('a huge value is cut short', () => {
  expect(format({ frame: new Uint8Array(16 << 20) }, 20)).toBe('{frame: Bytes("00000…')
})
