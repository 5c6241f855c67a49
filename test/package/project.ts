import { execFile } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterAll } from 'vitest'
import { ROOT } from '../support/child.ts'

/** npm passes its settings down to scripts, and this checkout's must not reach another project. */
export const cleanEnvironment = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache))|NODE_ENV$)/i.test(name)))

/** Resolves with what the command printed, and rejects with it if it failed. */
export async function exec(cwd, command, ...args) {
  return promisify(execFile)(command, args, { cwd, env: cleanEnvironment(), maxBuffer: 1 << 24 }).then(({ stdout }) => stdout, (error) => {
    throw new Error(`${error.message}\n${error.stdout}`)
  })
}

/** A new folder outside the checkout, removed after the test file. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-consumer-'))
  afterAll(() => rmSync(folder, { recursive: true, maxRetries: 5 }))
  return folder
}

/**
 * Installs the package into an empty project from a git URL, so that npm has to run `prepare` and pack what that makes.
 * The repository has no build, as ours has none. Its `build` copies the one that `npm test` has just made.
 */
export async function installFromGit(project, repository) {
  for (const name of ['.gitignore', 'LICENSE', 'README.md', 'docs', 'src']) {
    cpSync(join(ROOT, name), join(repository, name), { recursive: true })
  }
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  manifest.scripts.build = 'node copy-build.cjs'
  delete manifest.devDependencies
  writeFileSync(join(repository, 'package.json'), JSON.stringify(manifest))
  writeFileSync(join(repository, 'copy-build.cjs'), `require('fs').cpSync(${JSON.stringify(join(ROOT, 'dist'))}, 'dist', { recursive: true })`)
  // The clone that npm builds in then needs no packages.
  writeFileSync(join(repository, '.npmrc'), 'dry-run=true\n')
  const git = (...args) => exec(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', ...args)
  await git('init')
  await git('add', '.')
  await git('commit', '--no-gpg-sign', '--message', 'Snapshot')

  mkdirSync(project, { recursive: true })
  writeFileSync(join(project, 'package.json'), '{ "type": "module", "private": true }')
  await exec(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', `git+${pathToFileURL(repository)}`)
}
