import { ed25519 } from '@noble/curves/ed25519.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { nativeSign, zlibCompression } from '../../node/natives.ts'
import { rationed } from '../../node/rationed-compression.ts'
import { overlaps } from '../../src/base/names.ts'
import { nextTurn, Phase, Turn } from '../../src/base/turn.ts'
import { ValueBatches } from '../../src/spectators/value-batches.ts'
import { stoppedClock } from '../support/stopped-clock.ts'
import { range } from '../support/until.ts'

function slowWrites(count) {
  const [clock, turn, written] = [stoppedClock(), new Turn(), []]
  for (const link of range(count)) turn.task(Phase.Writes, () => (clock.ms += 1, written.push(link)))()
  return { turn, written }
}

test('writes to many links let the event loop run between slices, and all leave in order', async () => {
  const { written } = slowWrites(100)
  await nextTurn()
  expect(written).toEqual(range(5))
  for (let i = 0; i < 20; i++) await nextTurn()
  expect(written).toEqual(range(100))
})

test('a flush that is asked for, as at a stop, writes to all of them at once', () => {
  const { turn, written } = slowWrites(100)
  turn.flush()
  expect(written).toEqual(range(100))
})

test('compression of short blocks takes a bounded share of the time, and a radio never meets the bound', () => {
  const clock = stoppedClock()
  const { deflate } = rationed({ ...zlibCompression, deflate: (bytes) => (clock.ms += 0.2, zlibCompression.deflate(bytes)) })
  const compressedOf = (blocks, gapMs, size = 200) =>
    range(blocks).filter(() => (clock.ms += gapMs, deflate(new Uint8Array(size)).length < size)).length
  expect(compressedOf(300, 30)).toBe(300)
  // Ten thousand a second for a second: what was saved, and 3% of that second.
  expect(compressedOf(10_000, 0.1) * 0.2).toBeCloseTo(82, -1)
  expect(compressedOf(100, 0, 4096)).toBe(100)
  expect(compressedOf(300, 30)).toBe(300)
})

test('values that arrive together go to their audience together, and keep their order across audiences', async () => {
  const sent = []
  const batches = new ValueBatches({ sendAll: (updates, audience) => sent.push([updates, audience]), review() {} })
  const [all, one] = [[1, 2], [2]]
  for (const [update, audience] of [['a', all], ['b', all], ['c', one], ['d', all]] as any) batches.send(update, audience)
  await undefined
  expect(sent).toEqual([[['a', 'b'], all], [['c'], one], [['d'], all]])
})

test('Node signs a guest\'s proof as the portable code does, with one key after another', () => {
  const [sign, message] = [nativeSign(), Uint8Array.of(1, 2, 3)]
  for (const fill of [1, 1, 2, 1]) {
    const seed = new Uint8Array(32).fill(fill)
    expect([...sign(message, seed)]).toEqual([...ed25519.sign(message, seed)])
  }
})

test('two patterns overlap exactly when some name fits both', () => {
  const names = [1, 2, 3, 4].flatMap((length) =>
    range(2 ** length).map((bits) => range(length).map((i) => bits >> i & 1 ? 'a' : 'ab').join('.')))
  const pattern = fc.tuple(fc.array(fc.constantFrom('a', 'ab', '*'), { maxLength: 3 }), fc.constantFrom('a', 'ab', '*', '**'))
    .map(([head, last]) => [...head, last].join('.'))
  const fits = (text, name) => new RegExp(`^${text.replace(/\*\*|\*|\./g, (part) => ({ '**': '.+', '*': '[^.]+', '.': '\\.' })[part])}$`).test(name)
  fc.assert(fc.property(pattern, pattern, (first, second) => {
    expect(overlaps(first, second)).toBe(names.some((name) => fits(first, name) && fits(second, name)))
  }), { seed: 1, numRuns: 2000 })
})
