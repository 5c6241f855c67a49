import { execFile } from 'node:child_process'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { extname, join } from 'node:path'
import { promisify } from 'node:util'
import axe from 'axe-core'
import { afterAll, beforeAll } from 'vitest'
import { ROOT } from '../support/child.ts'
import { INSECURE_HOST } from '../support/chromium.js'

const SUB_PATH = '/someone/pinet-mesh/'
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }

export const SIZES = [{ width: 360, height: 740 }, { width: 800, height: 480 }, { width: 1440, height: 900 }]

/** `vite build demo-site`, as the package's scripts run it. */
export async function buildDemo(...args) {
  const vite = join(ROOT, 'node_modules/vite/bin/vite.js')
  const env = { ...process.env, NODE_ENV: 'production' }
  await promisify(execFile)(process.execPath, [vite, 'build', 'demo-site', ...args], { cwd: ROOT, env })
}

/** The demo, built once for a test file. `serve` puts it under a sub-path of a static host. */
export function useDemoSite() {
  let folder
  const servers = []
  beforeAll(async () => buildDemo('--outDir', folder = await mkdtemp(join(tmpdir(), 'pinet-demo-')), '--emptyOutDir'))
  afterAll(async () => {
    for (const server of servers) server.close().closeAllConnections()
    await rm(folder, { recursive: true })
  })
  return async function serve(create: any = createServer) {
    const server = create(async ({ url }, response) => {
      const name = url.slice(SUB_PATH.length) || 'index.html'
      const body = url.startsWith(SUB_PATH) && await readFile(join(folder, name)).catch(() => false)
      response.writeHead(body ? 200 : 404, { 'content-type': TYPES[extname(name)] ?? 'text/plain' }).end(body || '')
    })
    servers.push(server)
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
    return `${create === createServer ? 'http' : 'https'}://${INSECURE_HOST}:${server.address().port}${SUB_PATH}`
  }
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
