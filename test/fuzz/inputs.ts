import fc from 'fast-check'
import { concat, encode } from './wire.ts'

export const bytes = fc.uint8Array({ maxLength: 200, size: 'max' })
export const count = fc.oneof(fc.nat(5), fc.nat(), fc.maxSafeNat(), fc.constantFrom(2 ** 31, 2 ** 32, Number.MAX_SAFE_INTEGER))

const anyUnit = fc.nat(0xffff).map((unit) => String.fromCharCode(unit))
export const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary', maxLength: 80, size: 'max' }),
  fc.string({ unit: anyUnit, maxLength: 80, size: 'max' }),
  fc.string({ maxLength: 300, size: 'max' }).map((rest) => `\uFEFF${rest}`),
  fc.constantFrom('__proto__', 'constructor', 'prototype', 'toString', 'then', 'length', '', '*', '**', '..', '\x1b[2J')
)

/** Everything that the SDK promises to carry. */
export const value = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    fc.oneof(fc.constantFrom(null, undefined, true, false), fc.double(), fc.maxSafeInteger(), fc.bigInt(), fc.date(), text, bytes),
    fc.array(tie('value'), { maxLength: 5 }),
    fc.array(fc.tuple(text, tie('value')), { maxLength: 5 }).map((entries) => Object.fromEntries(entries)),
    fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((entries) => new Map(entries)),
    fc.array(tie('value'), { maxLength: 3 }).map((items) => new Set(items))
  )
})).value

/** Type bytes and lengths that lie, which random bytes would rarely spell. */
const SPLICES = [
  ...['ddffffffff', 'df7fffffff', 'c6ffffffff', '91c70007', '92c70003', '92c70008', 'd6ff', 'cf', '91'.repeat(200), 'ff'.repeat(9)]
    .map((hex) => Buffer.from(hex, 'hex')),
  concat([0x81, 0xa9], '__proto__')
]

export const edits = fc.array(fc.record({
  at: fc.nat(),
  remove: fc.oneof(fc.nat(2), fc.nat(2), fc.nat(1000)),
  insert: fc.oneof(fc.uint8Array({ maxLength: 2 }), fc.constantFrom(...SPLICES))
}), { minLength: 1, maxLength: 3 })

export const edited = (original, changes) => changes.reduce((current, { at, remove, insert }) => {
  const start = at % (current.length + 1)
  return concat(current.subarray(0, start), insert, current.subarray(start + remove))
}, original)

/** Good bytes with a few edits, which get further into a parser than noise does. */
export const damaged = (good) => fc.tuple(good, edits).map(([original, changes]) => edited(original, changes))
export const payload = fc.oneof(value.map(encode), damaged(value.map(encode)), bytes)

/** Mostly `usual`, and now and then anything. */
export const mostly = (usual, other = value) => fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: other, weight: 1 })

export const dotted = (...segments) => fc.array(fc.constantFrom(...segments), { minLength: 1, maxLength: 4 }).map((all) => all.join('.'))

const KINDS = ['link', 'address', 'state', 'revoked', 'handler', 'subscription', 'variable', 'watch', 'map', 'ring', 'future', '__proto__']
const SEGMENTS = ['a', 'speed', '*', '**', '1 **', 'stopped', 'pinet', 'dht', 'slot', '0', '-1', 'NaN']
const offer = fc.oneof(dotted(...SEGMENTS), fc.string({ minLength: 1 }))
export const changes = (present) => fc.array(mostly(fc.tuple(fc.constantFrom(...KINDS), offer, present)), { maxLength: 4 })

/** Fields to put in place of those of an honest profile. */
export const profileEdits = fc.record({
  name: mostly(fc.string({ minLength: 1 }).map((name) => `~${name}`)),
  group: mostly(text),
  hub: value,
  meta: payload,
  maxMessageBytes: mostly(count),
  sign: mostly(fc.boolean()),
  permissions: mostly(fc.dictionary(fc.constantFrom('call', 'read', '__proto__'), fc.array(offer)))
}, { requiredKeys: [] })
