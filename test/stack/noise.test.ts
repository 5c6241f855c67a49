import fc from 'fast-check'
import { LengthPrefixedDecoder } from '@libp2p/utils'
import { expect, test } from 'vitest'
import { withNextLength } from '../../src/stack/noise.ts'

/** What Noise's own decoder makes of the chunks, and how often it had to throw. */
function decode(chunks) {
  const result = { messages: [], throws: 0 }
  const lengthDecoder = (data) => {
    if (data.length >= 2) return data.getUint16(0)
    result.throws++
    throw new RangeError('Too short')
  }
  const decoder = new LengthPrefixedDecoder({ lengthDecoder, encodingLength: () => 2 })
  const read = withNextLength(({ data }) => result.messages.push(...[...decoder.decode(data)].map((message) => [...message.subarray()])))
  for (const chunk of chunks) read({ data: Uint8Array.from(chunk) })
  return result
}

const framed = (message) => [message.length >> 8, message.length & 0xff, ...message]

test('Noise reads the same messages wherever the stream is cut', () => {
  const messages = fc.array(fc.array(fc.nat(255), { maxLength: 300, size: 'max' }), { maxLength: 6 })
  fc.assert(fc.property(messages, fc.array(fc.constantFrom(1, 2, 3, 50, 302), { minLength: 1 }), (sent, sizes) => {
    const bytes = sent.flatMap(framed)
    const chunks = []
    while (bytes.length > 0) chunks.push(bytes.splice(0, sizes[chunks.length % sizes.length]))
    expect(decode(chunks).messages).toEqual(sent.filter(({ length }) => length > 0))
  }), { seed: 1, numRuns: 300 })
})

test('reads that end with a whole message make it throw nothing', () => {
  expect(decode([framed([1]), [...framed([2, 3]), ...framed([4])], framed([5])])).toEqual({ messages: [[1], [2, 3], [4], [5]], throws: 0 })
})
