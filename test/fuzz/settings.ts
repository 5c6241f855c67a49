import fc from 'fast-check'

const seed = Number(process.env.FUZZ_SEED ?? 1)
const runs = Number(process.env.FUZZ_RUNS ?? 200)

/** Checks a property FUZZ_RUNS times from FUZZ_SEED. `share` is the part of those runs that a slow property gets. */
export function check(property, share = 1) {
  return fc.assert(property, { seed, numRuns: Math.ceil(runs * share), endOnFailure: share < 1 })
}
