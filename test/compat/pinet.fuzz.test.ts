import assert from 'node:assert'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseJson } from '../../node/compat/json.ts'
import { Documents, formatDocument } from '../../node/compat/pinet/documents.ts'
import { PinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { cut, cuts, damage, damaged, RUNS, text, TIMEOUT_MS, value } from './fuzz.ts'

function read(pieces, limits = DEFAULT_LIMITS) {
  const documents = new Documents(limits)
  return pieces.flatMap((piece) => [...documents.push(piece)]).map((parsed) => 'error' in parsed ? parsed.error : parsed.value)
}

const messages = fc.array(value.map((msg) => ({ type: 'msg', msg })), { minLength: 1, maxLength: 5 })

test('documents survive any separator and any cuts', () => {
  fc.assert(fc.property(messages, fc.constantFrom('', '\n', '\r\n', ' '), cuts, (sent, separator, sizes) => {
    const stream = Buffer.from(sent.map((document) => `${formatDocument(document)}`.trimEnd()).join(separator))
    const got = read(cut(stream, sizes))
    expect(got).toHaveLength(sent.length)
    assert.deepStrictEqual(got, sent)
  }), RUNS)
}, TIMEOUT_MS)

test('indented UTF-8 reads as JSON.parse reads it', () => {
  fc.assert(fc.property(fc.jsonValue({ stringUnit: 'binary' }), cuts, (msg, sizes) => {
    const json = JSON.stringify([msg], null, 2)
    fc.pre(!/[^.\d]\d{16}/.test(json))
    expect(JSON.stringify(read(cut(Buffer.from(json), sizes)))).toBe(JSON.stringify([JSON.parse(json)]))
  }), RUNS)
}, TIMEOUT_MS)

test('a damaged stream gives only values and clear errors, and the same however it is cut', () => {
  const limits = { ...DEFAULT_LIMITS, maxDepth: 2, maxObjects: 6 }
  fc.assert(fc.property(messages, damage, cuts, (sent, changes, sizes) => {
    const stream = damaged(Buffer.concat(sent.map(formatDocument)), changes)
    const whole = read([stream], limits)
    assert.deepStrictEqual(read(cut(stream, sizes), limits), whole)
    expect(whole.filter((item) => item instanceof Error && !(item instanceof PinetError && !item.cause))).toEqual([])
  }), RUNS)
}, TIMEOUT_MS)

test('nothing in the path, headers or body of an HTTP request is read', () => {
  fc.assert(fc.property(fc.constantFrom('GET', 'POST', 'OPTIONS'), text, messages, cuts, (method, path, body, sizes) => {
    const stream = Buffer.concat([Buffer.from(`${method} /${path} HTTP/1.1\r\n\r\n`), ...body.map(formatDocument)])
    expect(read(cut(stream, sizes))).toEqual([expect.any(PinetError)])
  }), RUNS)
}, TIMEOUT_MS)

test('apart from Python\'s words, text is JSON exactly when JSON.parse says so', () => {
  const tokens = fc.string({ unit: fc.constantFrom(...'{}[]",:\\ 01e-+.', 'true', 'null', 'True', '"a"'), maxLength: 8 })
  fc.assert(fc.property(tokens, (source) => {
    let expected
    try {
      expected = JSON.parse(source)
    } catch {
      expected = undefined
    }
    expect(parseJson(source, DEFAULT_LIMITS)).toEqual(expected)
  }), { ...RUNS, numRuns: 10 * RUNS.numRuns })
}, TIMEOUT_MS)
