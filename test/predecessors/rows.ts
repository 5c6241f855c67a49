import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

/**
 * Ties tests to the rows of one table in docs/migration.md, each named by the start of its first cell.
 * A row with no test fails, and so does a test of a row that is gone.
 */
export function rowsOf(heading) {
  const section = readFileSync('docs/migration.md', 'utf8').split(/^## /m).find((text) => text.startsWith(`${heading}\n`))
  const rows = [...section.matchAll(/^\| (.*?) \|/gm)].map(([, cell]) => cell.replaceAll('`', '')).slice(1)
  const claimed = new Set()
  test(`each row of "${heading}" has a test`, () => expect(claimed).toEqual(new Set(rows)))
  /** Returns `test`. */
  return (...starts) => {
    for (const start of starts) claimed.add(rows.includes(start) ? start : rows.find((row) => row.startsWith(start)) ?? start)
    return test
  }
}
