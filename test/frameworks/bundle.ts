import { readFileSync } from 'node:fs'
import { build } from 'esbuild'
import { compile } from 'svelte/compiler'

/** One module from an entry file that may import Svelte components. */
export async function bundlePage(entry) {
  const load = ({ path }) => ({ contents: compile(readFileSync(path, 'utf8'), { filename: path }).js.code })
  const svelte = { name: 'svelte', setup: (hooks) => hooks.onLoad({ filter: /\.svelte$/ }, load) }
  const { outputFiles } = await build({ entryPoints: [entry], bundle: true, format: 'esm', write: false, plugins: [svelte] })
  return outputFiles[0].text
}
