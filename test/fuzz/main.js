// Runs the property tests of every parser for much longer than the suite does, from a fresh seed.
import { spawnSync } from 'node:child_process'
import { randomInt } from 'node:crypto'

const { FUZZ_SEED = String(randomInt(2 ** 31)), FUZZ_RUNS = '10000' } = process.env
const files = process.argv.length > 2 ? process.argv.slice(2) : ['.fuzz.test.', 'test/storage/folder', 'test/cli/recording']
const again = `FUZZ_SEED=${FUZZ_SEED} FUZZ_RUNS=${FUZZ_RUNS} npm run fuzz`

console.log(again)
const { status } = spawnSync('npx', ['--no', '--', 'vitest', 'run', '--testTimeout=3600000', ...files], {
  stdio: 'inherit',
  env: { ...process.env, FUZZ_SEED, FUZZ_RUNS }
})
if (status !== 0) console.error(`Failed. To repeat it: ${again}`)
process.exitCode = status ?? 1
