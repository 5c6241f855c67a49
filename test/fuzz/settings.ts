import fc from 'fast-check'

/** fast-check's parameters from FUZZ_SEED and FUZZ_RUNS. `share` is the part of those runs that a slow property gets. */
export function fuzzed(share = 1) {
  const { FUZZ_SEED = 1, FUZZ_RUNS = 200 } = process.env
  return { seed: Number(FUZZ_SEED), numRuns: Math.ceil(Number(FUZZ_RUNS) * share) }
}

/** A slow property's failure is not shrunk: its peer may be gone. */
export const check = (property, share = 1) => fc.assert(property, { ...fuzzed(share), endOnFailure: share < 1 })
