import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'

test('node/preload.ts lists every module that src loads on first use', () => {
  const imports = (file, pattern) => Array.from(readFileSync(file, 'utf8').matchAll(pattern), ([, path]) => join(dirname(file), path))
  const late = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.ts'))
    .flatMap((name) => imports(join('src', name), /await import\('(\..*?)'\)/g))
  expect(new Set(imports('node/preload.ts', /from '(.*)'/gm))).toEqual(new Set(late))
})
