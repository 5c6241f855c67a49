// Runs after `tsc`, and overwrites the build of src/stack/noise-package.ts with Noise's unchanged browser build.
// Imported as it is installed, that package has two costs that none of its options avoids:
// - On Node it instantiates WebAssembly as it loads, which reserves tens of gigabytes of address space, and throws
//   under `ulimit -v` or `--jitless`.
// - It brings older copies of protons-runtime, uint8arrays, uint8arraylist and multiformats into every page.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const NOISE = '@chainsafe/libp2p-noise'
const root = fileURLToPath(new URL('..', import.meta.url))
const { dependencies } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))
const licence = readFileSync(`${root}LICENSE`, 'utf8').replace(/^[^]*?(?=Permission is hereby)/, '')

await build({
  absWorkingDir: root,
  entryPoints: ['src/stack/noise-package.ts'],
  outfile: 'dist/src/stack/noise-package.js',
  bundle: true,
  format: 'esm',
  platform: 'browser',
  target: 'es2022',
  // What we depend on too stays an import, so there is one copy of it and its fixes reach users.
  external: Object.keys(dependencies).filter((name) => name !== NOISE),
  banner: {
    js: `/* Holds ${NOISE} ${dependencies[NOISE]} by ChainSafe Systems, which is under Apache-2.0 OR MIT.\nIt is used here under the MIT licence:\n\n${licence}*/`
  }
})
