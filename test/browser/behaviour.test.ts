import { afterAll, beforeAll, expect, test } from 'vitest'
import { suite } from '../behaviour/index.ts'
import { bundle, servePage, useBrowser } from '../support/browser.ts'
import { SECRET, spawn, WS } from '../support/peers.ts'

const chromium = useBrowser()
let site, page

beforeAll(async () => {
  site = await servePage(await bundle('test/browser/pages/behaviour.ts'))
  page = await chromium.browser.newPage()
  await page.goto(site.url)
})
afterAll(() => site.close())

test('the page is not a secure context', async () => {
  expect(await page.evaluate(() => [isSecureContext, 'subtle' in crypto])).toEqual([false, false])
})

test.for(Object.keys(suite))('in Chromium, %s', async (name) => {
  const hub = await spawn({ name: 'forwarder', listen: WS })
  const run = page.evaluate((args) => globalThis.runScenario(...args), [name, hub.addresses[0], SECRET])
  expect(await run).toBe('passed')
})
