import { execSync } from 'node:child_process'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { dirname, join, relative, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const BUILT = /^(src|node|web(?!\/ui\/|\/inspector\/))\/.*(?<!\.d)\.ts$/

const sourceName = (path) => relative(ROOT, path).replaceAll('\\', '/')
const builtFile = (name) => join(ROOT, 'dist', name.replace(/\.ts$/, '.js'))

/** A Vite plugin that gives tests the build of each source file that they import. Node runs that faster than Vitest's transform. */
export const useBuild = {
  name: 'use-build',
  enforce: 'pre' as const,
  resolveId(id, importer) {
    const name = id.startsWith('.') && importer !== undefined ? sourceName(resolve(dirname(importer), id)) : ''
    return BUILT.test(name) ? builtFile(name) : undefined
  }
}

/** Runs once before all tests, so that none of them sees an old build. */
export function setup() {
  // The last step of the build writes this file.
  const last = builtFile('src/stack/noise-package.ts')
  const builtAt = existsSync(last) ? statSync(last).mtimeMs : 0
  const sources = ['src', 'node', 'web'].flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(ROOT, folder, `${name}`)))
  if (sources.some((path) => BUILT.test(sourceName(path)) && statSync(path).mtimeMs > builtAt)) {
    execSync('npm run --silent build:lib', { cwd: ROOT, stdio: 'inherit' })
  }
}
