import assert from 'node:assert'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseInfo, parseSubscription } from '../../node/compat/appnet/built-ins.ts'
import { dialectOf, formatReply, formatRequest, nameOf, parseReply, parseRequest } from '../../node/compat/appnet/dialects.ts'
import { PinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import vectors from './appnet-vectors.json'
import { attempt, damage, damaged, RUNS, text, TIMEOUT_MS, value } from './fuzz.ts'

const dialects = fc.constantFrom('0.6', '0.4')
const SMALL = { ...DEFAULT_LIMITS, maxDepth: 2, maxObjects: 5 }

test('a request is read when it is whole and no sooner, or is refused as too large before it is sent', () => {
  fc.assert(fc.property(text, fc.array(value), dialects, fc.nat(), (connection, args, dialect, at) => {
    const request = { connection, args, kwargs: {} }
    const bytes = attempt(() => formatRequest(request, dialect, 'It'))
    if (bytes instanceof PinetError) return void expect(bytes.code).toBe('TOO_LARGE')
    const start = bytes.subarray(0, 1 + at % (bytes.length - 1))
    expect([bytes.length <= 1024, dialectOf(start), parseRequest(start, dialect, DEFAULT_LIMITS)]).toEqual([true, dialect, undefined])
    assert.deepStrictEqual(parseRequest(bytes, dialect, DEFAULT_LIMITS), request)
  }), RUNS)
}, TIMEOUT_MS)

test('a result arrives as it was or not at all, and an error always fits', () => {
  const results = fc.oneof(value, value.map((raw) => ({ raw })))
  fc.assert(fc.property(results, dialects, fc.string({ unit: 'binary', maxLength: 2000, size: 'max' }), (result, dialect, traceback) => {
    const bytes = attempt(() => formatReply({ kind: 'value', value: result }, dialect))
    if (bytes instanceof PinetError) expect(bytes.code).toBe('TOO_LARGE')
    else assert.deepStrictEqual(parseReply(bytes, dialect, DEFAULT_LIMITS), { kind: 'value', value: result })
    const error = formatReply({ kind: 'error', traceback }, dialect)
    expect([error.length <= 1024, parseReply(error, dialect, DEFAULT_LIMITS).kind]).toEqual([true, 'error'])
  }), RUNS)
}, TIMEOUT_MS)

test('damaged transcripts give only values and clear errors', () => {
  const samples = Object.values(vectors.versions).flat().flatMap(({ exchanges }: any) => exchanges)
    .flatMap(({ requestText = '{}', replyText }) => [requestText, replyText].map((sample) => Buffer.from(sample)))
  fc.assert(fc.property(fc.constantFrom(...samples), damage, dialects, fc.nat(3000), (sample, changes, dialect, length) => {
    const bytes = damaged(sample, changes).subarray(0, length)
    const request = attempt(() => parseRequest(bytes, dialect, SMALL))
    attempt(() => nameOf(request?.connection ?? '', dialect, SMALL))
    attempt(() => parseSubscription(request?.args ?? [], dialect))
    const reply = attempt(() => parseReply(bytes, dialect, SMALL))
    expect(reply instanceof PinetError || parseInfo(reply, SMALL) !== null).toBe(true)
  }), { ...RUNS, numRuns: 5 * RUNS.numRuns })
}, TIMEOUT_MS)

test('a reply that was cut, and values past the peer\'s limits, are too large', () => {
  const big = (version) => vectors.versions[version].find(({ did }) => did.includes('app.big')).exchanges[0].replyText
  const steps = [
    () => parseReply(Buffer.from(big('0.6.2').slice(0, 1024)), '0.6', SMALL),
    () => parseReply(Buffer.from(big('0.4.1').slice(0, 1024)), '0.4', SMALL),
    () => parseReply(Buffer.from('[[[[1]]]]'), '0.6', SMALL),
    () => parseRequest(Buffer.from('{"connection":"f","args":[[],[],[],[],[],[]],"kwargs":{}}'), '0.6', SMALL)
  ]
  expect(steps.map((step) => attempt(step).code)).toEqual(steps.map(() => 'TOO_LARGE'))
})
