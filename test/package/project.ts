import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, expect } from 'vitest'
import { examplesIn } from '../support/examples.ts'

/** Resolves with what the command printed, and rejects with it if it failed. */
export async function exec(cwd, command, ...args) {
  // npm passes its settings down to scripts, and this checkout's must not reach another project.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_(?!config_(registry|cache))/i.test(name)))
  return promisify(execFile)(command, args, { cwd, env }).then(({ stdout }) => stdout, (error) => {
    throw new Error(`${error.message}\n${error.stdout}`)
  })
}

/** An empty project outside the checkout, removed after the test file. */
export function createProject() {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-consumer-'))
  afterAll(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, 'package.json'), '{ "type": "module", "private": true }')
  return {
    folder,
    install: (spec) => exec(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', spec),
    async expectReadmeExampleToRun() {
      const [{ source, output }] = examplesIn('README.md')
      writeFileSync(join(folder, 'example.js'), source)
      expect(await exec(folder, process.execPath, 'example.js')).toBe(output)
    }
  }
}
