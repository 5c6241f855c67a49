import { createServer } from 'node:http'
import { build } from 'esbuild'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { INSECURE_HOST, launchChromium } from './chromium.js'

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

/** One browser module from an entry file. */
export async function bundle(entry) {
  const { outputFiles } = await build({ entryPoints: [entry], bundle: true, format: 'esm', write: false })
  return outputFiles[0].text
}

/** Serves `script` as the module of a blank page, on an insecure origin. */
export async function servePage(script, create: any = createServer) {
  const server = create((request, response) => {
    const isScript = request.url === '/page.js'
    response.setHeader('content-type', isScript ? 'text/javascript' : 'text/html')
    response.end(isScript ? script : '<link rel="icon" href="data:,"><script type="module" src="/page.js"></script>')
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  return {
    url: `${create === createServer ? 'http' : 'https'}://${INSECURE_HOST}:${server.address().port}/`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections())
  }
}
