import assert from 'node:assert'
import { isUtf8 } from 'node:buffer'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeFrame, encodeFrame, Frames } from '../../node/compat/p2pnetwork/frames.ts'
import { PinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { cut, cuts, damage, damaged, RUNS, TIMEOUT_MS, value } from './fuzz.ts'
import vectors from './p2pnetwork-vectors.json'

async function read(pieces, limits = DEFAULT_LIMITS) {
  const frames = new Frames(limits)
  const results = []
  for (const frame of pieces.flatMap((piece) => [...frames.push(piece)])) {
    results.push(frame instanceof Error ? frame : await decodeFrame(frame, limits).catch((error) => error))
  }
  return results
}

const strange = (results) => results.filter((item) => item instanceof Error && !(item instanceof PinetError))
const bytes = fc.uint8Array().filter((array) => !isUtf8(array))
const messages = fc.array(fc.oneof(value, bytes), { minLength: 1, maxLength: 5 })
const encode = (sent) => Buffer.concat(sent.map((data) => encodeFrame(data, DEFAULT_LIMITS)))

test('messages keep their type across any cuts, and no frame can trip the library', async () => {
  await fc.assert(fc.asyncProperty(messages, cuts, async (sent, sizes) => {
    assert.deepStrictEqual(await read(cut(encode(sent), sizes)), sent)
    // eslint-disable-next-line no-control-regex -- these bytes are the subject
    for (const data of sent) expect(encode([data]).toString('latin1')).toMatch(/^[^\x02\x04]+\x02?\x04$/)
  }), RUNS)
}, TIMEOUT_MS)

test('a damaged stream gives only values and clear errors, and the next frame is read', async () => {
  const limits = { ...DEFAULT_LIMITS, maxMessageBytes: 64, maxDepth: 2 }
  await fc.assert(fc.asyncProperty(messages, damage, cuts, async (sent, changes, sizes) => {
    const results = await read(cut(Buffer.concat([damaged(encode(sent), changes), Buffer.from('\x04last\x04')]), sizes), limits)
    expect(strange(results)).toEqual([])
    expect(results.at(-1)).toBe('last')
  }), RUNS)
}, TIMEOUT_MS)

test.each(['zlib', 'bzip2', 'lzma'])('a damaged or cut %s stream fails, and leaves the decoder whole', async (name) => {
  const good = Buffer.from(vectors.encode.find(({ compression }) => compression === name).hex, 'hex')
  const stream = Buffer.from(good.subarray(0, -2).toString(), 'base64').subarray(0, -name.length)
  await fc.assert(fc.asyncProperty(damage, fc.nat(2 * stream.length), async (changes, length) => {
    const packed = Buffer.concat([damaged(stream, changes).subarray(0, length), Buffer.from(name)])
    const [first, second] = await read([Buffer.from(`${packed.toString('base64')}\x02\x04`), good])
    expect(first instanceof PinetError ? 'hello' : first).toBe('hello')
    expect(second).toBe('hello')
  }), RUNS)
}, TIMEOUT_MS)
