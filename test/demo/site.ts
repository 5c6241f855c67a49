import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'
import axe from 'axe-core'
import { expect, onTestFinished } from 'vitest'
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
    /** What each chart has drawn: a coloured line across its width, or the band that marks a gap. */
    charts: () => page.locator('.chart canvas').evaluateAll((canvases) => canvases.map((canvas) => {
      const { data, width, height } = canvas.getContext('2d').getImageData(40, 0, canvas.width - 56, canvas.height - 26)
      const [line, gap] = [new Set(), new Set()]
      for (let i = 0; i < width * height; i++) {
        const [red, green, blue, alpha] = data.subarray(4 * i, 4 * i + 4)
        if (alpha > 100 && Math.abs(red - blue) > 80) line.add(i % width)
        else if (alpha > 25 && alpha < 45 && red > 200 && green < 100) gap.add(i % width)
      }
      return gap.size > 0 ? 'gap' : line.size / width > 0.97 ? 'full' : 'partly empty'
    })),
    alerts: () => page.locator('.alerts ol').textContent()
  }
}

/** Switches the link to the radio, drives the car over it, and switches back. No computer may be lost meanwhile. */
export async function staysLiveOnRadio(page) {
  const { alerts, button, number, stale } = dashboard(page)
  const losses = async () => (await alerts()).split('Lost the').length
  await expect.poll(() => page.locator('.link-figures').getAttribute('data-paths')).toBe('2')
  const [before, cruise] = [await losses(), await number('cruise')]
  await button('Radio 57.6 kbit/s').click()
  await expect.poll(() => button('Radio 57.6 kbit/s').getAttribute('aria-pressed')).toBe('true')
  await expect.poll(async () => parseInt(await page.locator('.link-figures dd').first().textContent())).toBeGreaterThanOrEqual(90)
  await button('Slower').click()
  await expect.poll(() => number('cruise')).toBe(cruise - 5)
  const trip = await number('trip')
  await expect.poll(() => number('trip')).toBeGreaterThan(trip)
  expect(await stale()).toEqual([false, false, false])
  expect(await losses()).toBeLessThanOrEqual(before)
  await button('Wi-Fi full speed').click()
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
