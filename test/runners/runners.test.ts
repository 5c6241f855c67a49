import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ROOT, run } from '../support/child.ts'

let project

/** A user's project with no configuration. The package is a copy, since a runner treats a linked one as source. */
beforeAll(() => {
  project = mkdtempSync(join(tmpdir(), 'pinet-runners-'))
  const modules = join(project, 'node_modules')
  mkdirSync(modules)
  for (const name of readdirSync(join(ROOT, 'node_modules'))) {
    if (!name.startsWith('.') && name !== 'pinet-mesh') symlinkSync(join(ROOT, 'node_modules', name), join(modules, name))
  }
  for (const path of ['package.json', 'dist/src', 'dist/node', 'dist/web']) {
    cpSync(join(ROOT, path), join(modules, 'pinet-mesh', path), { recursive: true, filter: (file) => !file.endsWith('.d.ts') })
  }
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  for (const name of ['jsdom', 'jest']) cpSync(join(ROOT, `test/runners/project/${name}.check.js`), join(project, `${name}.test.js`))
})
afterAll(() => rmSync(project, { recursive: true, force: true }))

test.for([
  ['Vitest with jsdom', 'node_modules/vitest/vitest.mjs run --environment jsdom jsdom.test.js'],
  ['Jest', '--experimental-vm-modules node_modules/jest/bin/jest.js --cacheDirectory cache jest.test.js']
])('the test network works under %s, which then exits', async ([, command]) => {
  const child = run(process.execPath, command.split(' '), { cwd: project, env: { PATH: process.env.PATH, NO_COLOR: '1' } })
  expect(await child.exited, child.output).toBe(0)
  expect(child.output).toMatch(/Tests:? +1 passed/)
  expect(child.output).not.toContain('did not exit')
})
