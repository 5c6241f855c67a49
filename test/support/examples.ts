import { readFileSync } from 'node:fs'

/**
 * The programs in a Markdown file. A `js` block is a whole program, and its `// →` comments are what it prints.
 * Fragments are `ts` blocks.
 */
export function examplesIn(path) {
  return [...readFileSync(path, 'utf8').matchAll(/^```js\n([^]*?)^```$/gm)].map(([, source]) => ({
    source,
    output: [...source.matchAll(/\/\/ → (.*)/g)].map(([, line]) => `${line}\n`).join('')
  }))
}
