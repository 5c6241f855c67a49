import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build, transform } from 'esbuild'
import { beforeAll, expect, test } from 'vitest'
import { ROOT } from '../support/child.ts'
import { missingBuiltIns, OLDEST } from '../support/old-browsers.js'

// Pages in the browser tests run with these built-ins removed. This reads all the code, also what no test reaches.

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const TARGET = [`chrome${OLDEST.chrome}`, `safari${OLDEST.safari}`]
/** Each is supplied by `supplyBuiltIns`, or used only after a check that it exists. */
const HANDLED = [
  'AbortSignal.timeout',
  'Error.captureStackTrace',
  'Promise.withResolvers',
  'Symbol.asyncDispose',
  'Symbol.dispose',
  'Uint8Array.fromHex'
]
const LANGUAGE = /^(Array|ArrayBuffer|DataView|Map|Promise|Set|String|TypedArray|Uint8Array|WeakMap)$/

const code = {}
let missing

beforeAll(async () => {
  const entries = Object.values<any>(manifest.exports).map((entry) => (entry.browser ?? entry).default ?? '')
    .filter((path) => /^\.\/dist\/(web|src)\//.test(path))
  const { outputFiles } = await build({
    stdin: { contents: entries.map((path, i) => `export * as entry${i} from '${path}'`).join('\n'), resolveDir: ROOT },
    external: Object.keys(manifest.peerDependencies),
    bundle: true,
    format: 'esm',
    minifyWhitespace: true,
    legalComments: 'none',
    write: false
  })
  code['the browser entries and their dependencies'] = outputFiles[0].text
  code['the prebuilt file'] = readFileSync(join(ROOT, 'dist/pinet-mesh.js'), 'utf8')
  missing = missingBuiltIns()
})

async function hasNewerSyntax(text) {
  // Both browsers have \p{…}. esbuild says otherwise because they lack the newest scripts of Unicode.
  const options = { minifyWhitespace: true, supported: { 'regexp-unicode-property-escapes': true } }
  const [asGiven, lowered] = await Promise.all([['esnext'], TARGET].map((target) => transform(text, { target, ...options })))
  return asGiven.code !== lowered.code
}

function newerBuiltIns(text) {
  const matches = (pattern) => new Set(Array.from(text.matchAll(pattern), ([, name]) => name))
  const statics = matches(/(?<![\w$.])([A-Z]\w+\.\w+)/g)
  const constructed = matches(/\b(?:new|extends|instanceof) ([A-Z]\w+)/g)
  const called = matches(/\.(\w+)\(/g)
  // With no types to go by, a name that the code defines itself is taken to be its own.
  const definitions = [/(?<![\w$.])(\w+)\([^()]*\) ?\{/g, /(?:class|function|var|let|const) (\w+)/g, /(\w+) ?= ?class\b/g]
  const own = new Set(definitions.flatMap((pattern) => [...matches(pattern)]))
  const isMethod = (owner, name) => LANGUAGE.test(owner) && !/^(from|of|try|withResolvers|groupBy)/.test(name)
  const isUsed = ([owner, name]) => name === undefined
    ? constructed.has(owner) && !own.has(owner)
    : statics.has(`${owner}.${name}`) || (isMethod(owner, name) && called.has(name) && !own.has(name))
  return missing.filter(isUsed).map((parts) => parts.join('.')).filter((name) => !HANDLED.includes(name))
}

test.for(['the browser entries and their dependencies', 'the prebuilt file'])('%s suit Chrome 100 and Safari 15.4', async (name) => {
  expect(await hasNewerSyntax(code[name])).toBe(false)
  expect(newerBuiltIns(code[name])).toEqual([])
})

test('the checks notice what is too new', async () => {
  for (const text of ['class A { static { f() } }', 'x = /(?<=a)b/', 'x = /a/v', '{ using a = b }']) {
    expect(await hasNewerSyntax(text), text).toBe(true)
  }
  expect(newerBuiltIns('a.toSorted(); AbortSignal.any([]); new Float16Array(1); Object.groupBy(a, f); b.at(-1)').sort())
    .toEqual(['AbortSignal.any', 'Array.toSorted', 'Float16Array', 'Object.groupBy', 'TypedArray.toSorted'])
})
