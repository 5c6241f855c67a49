import fc from 'fast-check'
import { expect, test } from 'vitest'
import { toJson } from '../../src/recording/index.ts'
import { table } from '../../node/cli/output.ts'
import { parseValue, showValue } from '../../node/cli/values.ts'
import { failure } from '../support/until.ts'
import { EVERY_TYPE } from './samples.ts'

const SEEDED = { seed: 4, numRuns: 500 }
const awkward = fc.constantFrom(...'{}[]":,-.1en \\\x1b\ud800')
const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: awkward }))
const key = fc.oneof(text, fc.constantFrom('__proto__', 'toJSON', '$date', '$object', '$map', '$undefined', '$ref'))
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(text, fc.double(), fc.bigInt(), fc.constantFrom(true, null, undefined), fc.date(), fc.uint8Array()),
    fc.oneof(fc.int16Array(), fc.float32Array(), fc.float64Array(), fc.uint8ClampedArray(), fc.bigUint64Array()),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.array(tie('value'), { maxLength: 3 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 2 }).map((pairs) => new Map(pairs)),
    fc.array(fc.tuple(key, tie('value')), { maxLength: 2 }).map(Object.fromEntries)
  )
}))

test('what --json prints is the same value as an argument, and cannot drive a terminal', () => {
  fc.assert(fc.property(value, (original) => {
    const json = toJson(original)
    expect(json).not.toMatch(/[\p{Cc}\p{Cs}\p{Bidi_Control}]/u)
    expect(parseValue(json)).toEqual(original)
  }), { ...SEEDED, examples: [[EVERY_TYPE]] })
  expect({}.polluted).toBeUndefined()
})

test('any text is a value or a clear refusal, and text as it is shown reads back as itself', () => {
  fc.assert(fc.property(text, (typed) => {
    expect(parseValue(showValue(typed))).toBe(typed)
    try {
      parseValue(typed)
    } catch (error) {
      expect(error.code).toBe('INVALID')
    }
  }), SEEDED)
})

test.each([
  ['80', 80],
  ['-0.5', -0.5],
  ['true', true],
  ['null', null],
  ['undefined', undefined],
  ['NaN', NaN],
  ['-12n', -12n],
  ['eco mode', 'eco mode'],
  ['007', '007'],
  ['1,5', '1,5'],
  ['', ''],
  ['"80"', '80'],
  ['2026-05-01', '2026-05-01'],
  ['{"$date": "1970-01-01 02:00:00.005+0200"}', new Date(5)],
  ['{"$ref": 1}', { $ref: 1 }],
  ['{"$object": {"type": "Float32Array", "values": [0.5, {"$number": "NaN"}]}}', Float32Array.of(0.5, NaN)],
  ['{"$object": {"type": "BigInt64Array", "values": [-1]}}', BigInt64Array.of(-1n)],
  ['{"$object": {"type": "ArrayBuffer", "bytes": "AP8="}}', Uint8Array.of(0, 255).buffer],
  ['"12345678901234567891"', '12345678901234567891']
])('%j is %o', (typed, expected) => {
  expect(parseValue(typed)).toStrictEqual(expected)
})

test.each([
  ['{on: true}', /not valid JSON.*--text/],
  ['[12345678901234567891]', /cannot hold "12345678901234567891" exactly/],
  ['{"$date": "1/2/2026"}', /Write it like {"\$date":"1970-/],
  ['{"$date": "2026-05-01T10:00"}', /\$date/],
  ['{"$date": "2026-02-30"}', /\$date/],
  ['{"$map": [1]}', /\$map/],
  ['{"$object": {"type": "Int8Array", "values": [200]}}', /"Int8Array" cannot hold this/],
  ['{"$object": {"type": "Function", "values": []}}', /"Function" cannot hold this/],
  ['['.repeat(5000) + ']'.repeat(5000), /nested too deeply/]
])('a value that would be misread is refused (%#)', async (typed, message) => {
  expect((await failure(() => parseValue(typed))).message).toMatch(message)
})

test('a view keeps only its own bytes, and an error its class, fields and cause', () => {
  const view = parseValue(toJson(new DataView(Uint8Array.of(1, 2, 3, 4).buffer, 1, 2)))
  expect([view.constructor, ...new Uint8Array(view.buffer)]).toEqual([DataView, 2, 3])
  const cause = Object.assign(new Error('open'), { name: 'FuseError' })
  const error = parseValue(toJson(Object.assign(new RangeError('too hot', { cause }), { celsius: 91n })))
  expect([error.constructor, error.message, { ...error }, error.cause.name])
    .toEqual([RangeError, 'too hot', { celsius: 91n }, 'FuseError'])
  expect(showValue([error])).toMatch(/^\[ { \[RangeError: too hot\] celsius: 91n, \[cause\]: .*FuseError\]?: open\] } \]$/)
})

test('columns line up by the cells that text takes', () => {
  expect(table([['電池', 'a'], ['e\u0301', 'b'], ['👨‍👩‍👧', 'c'], ['\x1b', 'd']]))
    .toEqual(['電池    a', 'e\u0301       b', '👨‍👩‍👧      c', '\\u001b  d'])
})
