import { cpSync } from 'node:fs'
import { basename, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { test } from 'vitest'
import { ROOT } from '../support/child.ts'
import { createProject, exec } from './project.ts'

const project = createProject()

test('an install from a git URL builds itself and runs the README\'s example', { timeout: 600_000 }, async () => {
  // A repository of the files as they are now, committed or not.
  const repository = join(project.folder, 'repository')
  cpSync(ROOT, repository, { recursive: true, filter: (path) => !['.git', 'node_modules', 'dist'].includes(basename(path)) })
  const git = (...args) => exec(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', ...args)
  await git('init')
  await git('add', '.')
  await git('commit', '--no-gpg-sign', '--message', 'Snapshot')
  await project.install(`git+${pathToFileURL(repository)}`)
  await project.expectReadmeExampleToRun()
})
