import { build } from 'esbuild'

const REQUIRE = 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);'

/** A program and the built package as one module, which starts several times faster than its hundreds of files. */
export async function bundleFor(platform, input) {
  const banner = { js: platform === 'node' ? REQUIRE : '' }
  // The package's list of side effects knows nothing of the tests' own files.
  const { outputFiles } = await build({ ...input, platform, banner, bundle: true, format: 'esm', write: false, ignoreAnnotations: true })
  return outputFiles[0].text
}
