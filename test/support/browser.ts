import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { launchChromium } from './chromium.js'

export { bundle, servePage } from './page-server.js'

/** One Chromium for a test file. `open` gives a page that closes with the test, and the errors of its console. */
export function useBrowser() {
  let browser
  beforeAll(async () => void (browser = await launchChromium()))
  afterAll(() => browser?.close())
  return {
    get browser() { return browser },
    async open(url, contextOptions = {}) {
      const context = await browser.newContext(contextOptions)
      onTestFinished(() => context.close())
      const page = await context.newPage()
      const errors = []
      page.on('pageerror', (error) => errors.push(error.message))
      page.on('console', (message) => message.type() === 'error' && errors.push(message.text()))
      await page.goto(url)
      return { page, context, errors }
    }
  }
}
