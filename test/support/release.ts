import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

export const RELEASE = '109205c'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
/** Inside node_modules, so that the release finds today's dependencies, and Vitest imports it untouched. */
const CACHE = join(ROOT, 'node_modules', '.cache')

/**
 * The folder of the released package, built from git history on first use. A script that runs there can import
 * `pinet-mesh`, and its command is `dist/node/cli/main.js`.
 */
export function releaseFolder(): string {
  const folder = join(CACHE, `pinet-mesh-${RELEASE}`)
  if (existsSync(folder)) return folder
  const sources = archive()
  mkdirSync(CACHE, { recursive: true })
  // Test files run in parallel. Each builds apart, and the first to finish gives its folder the name.
  const draft = mkdtempSync(`${folder}-`)
  try {
    execFileSync('tar', ['-x', '-C', draft], { input: sources })
    const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
    execFileSync(process.execPath, [tsc, '-p', draft, '--noCheck', '--noResolve', '--declaration', 'false'], { stdio: 'inherit' })
    renameSync(draft, folder)
  } catch (error) {
    if (!existsSync(folder)) throw error
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
  return folder
}

/** An entry of the released package, by its path under `dist`. The default has `createPeer` for Node. */
export function importRelease(entry = 'node/index.js'): Promise<any> {
  return import(/* @vite-ignore */ pathToFileURL(join(releaseFolder(), 'dist', entry)).href)
}

function archive() {
  const paths = ['src', 'node', 'web', 'package.json', 'tsconfig.json']
  try {
    return execFileSync('git', ['archive', RELEASE, ...paths], { cwd: ROOT, maxBuffer: Infinity, stdio: 'pipe' })
  } catch (cause) {
    throw new Error(`This test builds the released commit, ${RELEASE}, which git does not find here. Use a full clone, or run \`git fetch --unshallow\`.`, { cause })
  }
}
