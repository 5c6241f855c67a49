import fc from 'fast-check'
import { PinetError } from '../../src/base/errors.ts'

export const RUNS = { numRuns: Number(process.env.FUZZ_RUNS ?? 200), seed: Number(process.env.FUZZ_SEED ?? 1) }
/** Long runs need more than the usual time. */
export const TIMEOUT_MS = 60_000 + 100 * RUNS.numRuns

export const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom(...'{}[]",:\\\n 1e-\x02\x04é\uFEFF', 'NaN', '\ud800') })
)

/** What Python's JSON can hold. */
export const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(text, fc.double(), fc.integer(), fc.boolean(), fc.constant(null), fc.bigInt({ min: 2n ** 53n, max: 10n ** 40n })),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.array(fc.tuple(fc.oneof(text, fc.constant('__proto__')), tie('value')), { maxLength: 4 }).map(Object.fromEntries)
  )
}))

export const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 })

/** Cuts bytes into pieces of these sizes, over and over. */
export function cut(bytes: Buffer, sizes: number[]) {
  const pieces = []
  for (let at = 0; at < bytes.length;) pieces.push(bytes.subarray(at, at += sizes[pieces.length % sizes.length]))
  return pieces
}

export const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 })

export function damaged(bytes: Uint8Array, changes: Array<[number, number]>) {
  const copy = Buffer.from(bytes)
  for (const [at, byte] of changes) copy[at % copy.length] = byte
  return copy
}

/** What a step gives: its result, or a `PinetError`. Anything else fails the test. */
export function attempt(step) {
  try {
    return step()
  } catch (thrown) {
    if (thrown instanceof PinetError) return thrown
    throw thrown
  }
}
