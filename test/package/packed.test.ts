import { once } from 'node:events'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { gzipSync } from 'node:zlib'
import express from 'express'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { servePage, useBrowser } from '../support/browser.ts'
import { ROOT } from '../support/child.ts'
import { INSECURE_HOST } from '../support/chromium.js'
import { examplesIn } from '../support/examples.ts'
import { SECRET, spawn, WS } from '../support/peers.ts'
import { followTheGuides } from './guides.ts'
import { exec, installFromGit, scratchFolder } from './project.ts'

const chromium = useBrowser()
const [folder, repository] = [scratchFolder(), scratchFolder()]
const tool = (name, ...args) => exec(folder, join(ROOT, 'node_modules/.bin', name), ...args)
const read = (...path) => readFileSync(join(folder, ...path), 'utf8')
let tarball, files

beforeAll(async () => {
  // The tests run on the build that `npm test` has just made, so packing must not make another under them.
  const [packed] = JSON.parse(await exec(ROOT, 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', folder))
  ;[tarball, files] = [packed.filename, packed.files.map(({ path }) => path)]
  cpSync(join(ROOT, 'test/package/consumer'), folder, { recursive: true })
  await installFromGit(folder, repository)
}, 300_000)

test('an install from a git URL builds itself, and has the files that `npm pack` gives', () => {
  const root = join(folder, 'node_modules/pinet-mesh')
  const installed = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => relative(root, join(parentPath, name)))
  expect(installed.filter((path) => !path.startsWith('node_modules')).sort()).toEqual(files.toSorted())
})

test('the installed package runs the README\'s example and the command', async () => {
  const [{ source, output }] = examplesIn('README.md')
  writeFileSync(join(folder, 'example.js'), source)
  expect(await exec(folder, process.execPath, 'example.js')).toBe(output)
  expect(await exec(folder, 'node_modules/.bin/pinet', '--help')).toContain('doctor')
})

test('it ships the inspector and nothing but the build and the manual, and needs no install script or native addon', () => {
  expect(files).toContain('dist/inspector/index.html')
  expect(files.filter((path) => !/^(dist|docs)\/[^.]/.test(path)).sort()).toEqual(['LICENSE', 'README.md', 'package.json'])
  const { packages } = JSON.parse(read('package-lock.json'))
  expect(Object.keys(packages).filter((name) => packages[name].hasInstallScript)).toEqual([])
})

test('it passes publint and attw', async () => {
  expect(await tool('publint', 'run', tarball, '--strict')).toContain('All good')
  expect(await tool('attw', tarball, '--config-path', join(ROOT, '.attw.json'))).toContain('pinet-mesh/react')
})

test.for([['nodenext', 'nodenext'], ['preserve', 'bundler']])('with module %s its types accept what is right and refuse what is wrong', async ([module, resolution]) => {
  const flags = ['--noEmit', '--strict', '--target', 'es2022', '--module', module, '--moduleResolution', resolution]
  expect(await tool('tsc', ...flags, 'types.ts')).toBe('')
})

const bundlers = {
  async webpack() {
    const webpack = JSON.stringify(join(ROOT, 'node_modules/webpack'))
    const options = '{ entry: "./page.js", mode: "production", optimization: { minimize: false } }'
    await exec(folder, process.execPath, '--input-type=commonjs', '--eval', `require(${webpack})(${options}, (error, stats) => { if (error || stats.hasErrors()) throw error ?? stats.toString() })`)
    return read('dist/main.js')
  },
  esbuild: () => tool('esbuild', 'page.js', '--bundle', '--format=esm', '--minify'),
  'the prebuilt file': () => read('page.js').replace(/import .*/, () =>
    `const { createPeer } = await import(URL.createObjectURL(new Blob([${JSON.stringify(read('node_modules/pinet-mesh/dist/pinet-mesh.js'))}], { type: 'text/javascript' })))`)
}

test.for(Object.keys(bundlers))('row 22: %s gives a page that works, with no polyfill or configuration', async (name) => {
  const car = await spawn({ name: 'car', listen: WS })
  const site = await servePage(await bundlers[name]())
  onTestFinished(() => site.close())
  const { page, errors } = await chromium.open(site.url)
  await page.waitForFunction(() => globalThis.askCar)
  const answer = await page.evaluate((options) => globalThis.askCar(options), { secret: SECRET, connect: car.addresses })
  expect([answer, errors]).toEqual(['hello', []])
})

test('row 22: Vite gives a dashboard with calls, topics and variables that works, and loads at most 140 kB gzipped', async () => {
  await tool('vite', 'build', 'dashboard')
  const site = express().use(express.static(join(folder, 'dashboard/dist'))).listen(0, '127.0.0.1')
  onTestFinished(() => void site.close().closeAllConnections())
  await once(site, 'listening')
  const car = await spawn({ name: 'car', listen: WS })
  car.vars.define('speed', 88)
  car.handle('honk', () => car.publish('alert', 'honked').then(() => 'done'))

  const { page, errors } = await chromium.open(`http://${INSECURE_HOST}:${site.address().port}/`)
  await page.waitForFunction(() => globalThis.dashboard)
  const seen = await page.evaluate((options) => globalThis.dashboard(options), { secret: SECRET, connect: car.addresses })
  expect([seen, errors]).toEqual([[88, 'done', 'honked'], []])
  // All that the page has fetched by now, so what loads late but always counts too.
  const loaded = await page.evaluate(() => performance.getEntriesByType('resource').map(({ name }) => new URL(name).pathname))
  const bytes = loaded.reduce((sum, path) => sum + gzipSync(read('dashboard/dist', path)).length, 0)
  console.log(`The dashboard loads ${(bytes / 1000).toFixed(1)} kB gzipped.`)
  expect(bytes).toBeGreaterThan(50_000)
  expect(bytes).toBeLessThanOrEqual(140_000)
})

test('the prebuilt file imports no other', () => {
  expect(read('node_modules/pinet-mesh/dist/pinet-mesh.js').match(/\b(import\s*\(?|from)\s*["'`]\.{1,2}\/.{20}/g)).toBeNull()
})

test('row 22: it loads in a server-side render and with require, and importing starts nothing', async () => {
  await tool('vite', 'build', '--ssr', 'server.js', '--outDir', 'ssr')
  expect(await exec(folder, process.execPath, 'ssr/server.js')).toBe('function function\n')
  expect(await exec(folder, process.execPath, 'required.cjs')).toBe('required true\n')
})

followTheGuides(folder, chromium)
