import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'
import axe from 'axe-core'
import { onTestFinished } from 'vitest'
import { ROOT } from '../support/child.ts'
import { INSECURE_HOST } from '../support/chromium.js'

const SUB_PATH = '/someone/pinet-mesh/'
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }

export const SIZES = [{ width: 360, height: 740 }, { width: 800, height: 480 }, { width: 1440, height: 900 }]

/** Puts the built demo under a sub-path of a static host, until the test ends. */
export async function serveDemo(create: any = createServer) {
  const server = create(async ({ url }, response) => {
    const name = url.slice(SUB_PATH.length) || 'index.html'
    const body = url.startsWith(SUB_PATH) && await readFile(join(ROOT, 'demo-site/dist', name)).catch(() => false)
    response.writeHead(body ? 200 : 404, { 'content-type': TYPES[extname(name)] ?? 'text/plain' }).end(body || '')
  })
  onTestFinished(() => server.close().closeAllConnections())
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  return `${create === createServer ? 'http' : 'https'}://${INSECURE_HOST}:${server.address().port}${SUB_PATH}`
}

/** The dashboard's instruments and controls. */
export function dashboard(page) {
  const reading = (name) => page.locator(`[data-reading="${name}"]`)
  return {
    reading,
    button: (name) => page.getByRole('button', { name, exact: true }),
    number: async (name) => Number((await reading(name).locator('b').textContent()).replace('−', '-')),
    /** One value of each computer: systems, motor and battery. */
    stale: () => Promise.all(['solar', 'speed', 'charge'].map(async (name) => await reading(name).getAttribute('data-stale') === 'true')),
    alerts: () => page.locator('.alerts ol').textContent()
  }
}

/** Serious and critical findings of axe, and sideways scrolling. */
export async function faultsOf(page) {
  await page.evaluate(axe.source)
  return page.evaluate(async () => {
    const { violations } = await (window as any).axe.run({ resultTypes: ['violations'], preload: false })
    const { scrollWidth, clientWidth } = document.documentElement
    return violations
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`))
      .concat(scrollWidth > clientWidth ? [`${scrollWidth} pixels wide in ${clientWidth}`] : [])
  })
}
