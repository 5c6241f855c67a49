import assert from 'node:assert'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { bodyOf, frameOf, Frames, openFrame } from '../../node/compat/py2p/frames.ts'
import { packPacket, parseHandshake, parsePacket } from '../../node/compat/py2p/packets.ts'
import { PinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { attempt, cut, cuts, damage, damaged, RUNS, TIMEOUT_MS } from './fuzz.ts'
import { hashed, packetsIn } from './py2p-node.ts'

const HEADER = { scope: 0, kind: 0, sender: 'node', time: 1, dialect: 'py2p' } as const
const SMALL = { ...DEFAULT_LIMITS, maxMessageBytes: 200, maxDepth: 3, maxObjects: 20 }

const text = fc.string({ unit: 'binary' })
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(text, fc.double().filter((n) => n !== 0), fc.maxSafeInteger(), fc.boolean(), fc.constant(null), fc.uint8Array()),
    fc.bigInt({ min: 2n ** 53n, max: 2n ** 64n - 1n }),
    fc.array(tie('value'), { maxLength: 20 }),
    fc.array(fc.tuple(fc.integer(), tie('value')), { minLength: 1, maxLength: 3 }).map((entries) => new Map(entries)),
    fc.array(fc.tuple(fc.oneof(text, fc.constant('__proto__')), tie('value')), { maxLength: 4 }).map(Object.fromEntries)
  )
}))
const compression = fc.constantFrom(undefined, 19, 17)
const messages = fc.array(fc.array(value, { maxLength: 3 }), { minLength: 1, maxLength: 4 })
const encode = (sent, code) => Buffer.concat(sent.map((values) => frameOf(bodyOf(packPacket(HEADER, values)), code)))

function read(pieces, limits) {
  const frames = new Frames(limits.maxMessageBytes)
  return pieces.flatMap((piece) => [...frames.push(piece)])
    .map((frame) => frame instanceof PinetError ? frame : attempt(() => parsePacket(openFrame(frame, limits), limits).values()))
}

test('values keep their type across any cuts and compression, in aligned frames that another reader accepts', () => {
  fc.assert(fc.property(messages, compression, cuts, (sent, code, sizes) => {
    assert.deepStrictEqual(read(cut(encode(sent, code), sizes), DEFAULT_LIMITS), sent)
    expect(packetsIn(encode(sent.map((values) => [String(values.length)]), code)).map(({ raw }) => raw.length % 8))
      .toEqual(sent.map(() => 0))
  }), RUNS)
}, TIMEOUT_MS)

test('a damaged stream gives only what was sent and clear errors, and the same however it is cut', () => {
  fc.assert(fc.property(messages, compression, damage, cuts, (sent, code, changes, sizes) => {
    const bytes = damaged(encode(sent, code), changes)
    const results = read(cut(bytes, sizes), SMALL)
    expect(results).toEqual(read([bytes], SMALL))
    for (const result of results) if (!(result instanceof PinetError)) expect(sent).toContainEqual(result)
  }), RUNS)
}, TIMEOUT_MS)

test('any MessagePack under a right checksum gives values or a clear error', () => {
  const start = packPacket(HEADER, [null]).subarray(0, -1)
  const telling = fc.oneof(fc.integer({ min: 0xc0, max: 0xdf }), fc.constantFrom(0, 1, 4, 8, 12, 13, 20, 0x81, 0x92, 255))
  const heads = fc.array(telling, { maxLength: 30 })
  const bodies = fc.oneof(
    heads.map((bytes) => Buffer.concat([start, Buffer.from(bytes)])),
    fc.tuple(fc.array(value), damage).map(([values, changes]) => damaged(packPacket(HEADER, values), changes))
  )
  fc.assert(fc.property(bodies, (packed) => {
    const values = attempt(() => parsePacket(hashed(packed), SMALL).values())
    expect(values instanceof PinetError || parseHandshake(values) !== null).toBe(true)
  }), { ...RUNS, numRuns: 5 * RUNS.numRuns })
}, TIMEOUT_MS)

test('headers that claim gigabytes, and endless nesting, cost nothing', () => {
  const start = packPacket(HEADER, [null]).subarray(0, -1)
  const codes = ['ddffffffff', 'dfffffffff', 'dbffffffff', 'c6ffffffff', 'c9ffffffff0d', '91'.repeat(100_000), 'd40d'.repeat(100_000)]
    .map((hex) => attempt(() => parsePacket(hashed(Buffer.concat([start, Buffer.from(hex, 'hex')])), DEFAULT_LIMITS).values()).code)
  expect(codes).toEqual(['INVALID', 'INVALID', 'INVALID', 'INVALID', 'INVALID', 'TOO_LARGE', 'INVALID'])
})
