import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { run } from '../support/child.ts'
import { examplesIn } from '../support/examples.ts'

const pages = ['README.md', ...readdirSync('docs').filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`)]
const examples = pages.flatMap((page) => examplesIn(page).map((example, i) => [`${page}, program ${i + 1}`, example] as const))

test.for(examples)('%s prints what it says, and exits', async ([, { source, output }]) => {
  const child = run(process.execPath, ['--input-type=module', '--eval', source])
  expect([await child.exited, child.output]).toEqual([0, output])
})

test('every link between the pages leads somewhere, and the README lists every page', () => {
  const links = pages.flatMap((page) => [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]+)/g)]
    .map(([, target]) => ({ page, target: join(dirname(page), target) })))
  expect(links.filter(({ target }) => !existsSync(target))).toEqual([])
  expect(links.filter(({ page }) => page === 'README.md').map(({ target }) => target)).toEqual(expect.arrayContaining(pages.slice(1)))
})
