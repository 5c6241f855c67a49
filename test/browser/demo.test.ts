import { createServer } from 'node:https'
import { expect, test } from 'vitest'
import { runMotor } from '../../demo-site/car/motor.ts'
import { dashboard, faultsOf, serveDemo, SIZES, staysLiveOnRadio } from '../demo/site.ts'
import { useBrowser } from '../support/browser.ts'
import { createCertificate } from '../support/certificate.js'
import { INSECURE_HOST } from '../support/chromium.js'
import { freePort, SECRET, spawn, WS } from '../support/peers.ts'

const ALL_LIVE = [false, false, false]
const FULL = ['full', 'full']
const browser = useBrowser()

async function visit(url, options = {}) {
  const { page, errors } = await browser.open('about:blank', { reducedMotion: 'reduce', ignoreHTTPSErrors: true, ...options })
  const requests = []
  page.on('request', (request) => requests.push(request.url()))
  page.on('websocket', (socket) => requests.push(socket.url()))
  await page.goto(url)
  const pin = (name) => page.locator(`.pin[data-name="${name}"]`)
  const connect = async (address, credential) => {
    await page.getByLabel('Address').fill(address)
    await page.getByLabel('Invite or secret').fill(credential)
    await page.keyboard.press('Enter')
  }
  return { page, errors, requests, pin, connect, note: (name) => () => pin(name).textContent(), ...dashboard(page) }
}

test('the car runs from a sub-path with no other host; it is driven, cut, killed and revived by keyboard', async () => {
  const url = await serveDemo()
  const { page, errors, requests, stale, number, button, alerts, charts, pin, note } = await visit(url)
  await expect.poll(stale).toEqual(ALL_LIVE)
  expect(await number('speed')).toBeGreaterThan(50)
  await expect.poll(charts).toEqual(FULL)
  await button('Slower').press('Enter')
  await expect.poll(() => number('cruise')).toBe(80)
  await button('Hazards').press('Space')
  await expect.poll(() => button('Hazards').getAttribute('aria-pressed')).toBe('true')

  await expect.poll(note('motor')).toContain('2 hops')
  await pin('dashboard to systems').press('Enter')
  await expect.poll(note('motor')).toContain('3 hops')
  await expect.poll(stale).toEqual(ALL_LIVE)
  await expect.poll(note('dashboard to logger')).toMatch(/ (0\.[3-9]|[1-9][\d.]*) kB\/s/)
  await pin('dashboard to logger').press('Enter')
  await expect.poll(stale).toEqual([true, true, true])
  await expect.poll(charts).toEqual(['gap', 'gap'])
  await button('Repair all').press('Enter')
  await expect.poll(stale).toEqual(ALL_LIVE)
  await expect.poll(charts).toEqual(FULL)
  await staysLiveOnRadio(page)

  await pin('battery').press('Enter')
  await expect.poll(stale).toEqual([false, false, true])
  await expect.poll(alerts).toContain('power limited')
  await pin('battery').press('Enter')
  await expect.poll(stale).toEqual(ALL_LIVE)
  await button('Add a peer').press('Enter')
  await expect.poll(note('scout')).toContain('3 hops')

  expect(await page.evaluate(() => document.getAnimations().length)).toBe(0)
  expect(requests.filter((request) => !request.startsWith(url))).toEqual([])
  expect(errors).toEqual([])
}, 120_000)

test('a key outlives its owner, and the page is accessible at three sizes in light and dark', async () => {
  const { page, errors, button, pin, note } = await visit(await serveDemo())
  const ring = () => page.locator('.ring-panel').textContent()
  const owner = async () => /(\w+), the owner/.exec(await ring())?.[1]
  await expect.poll(ring, { timeout: 60_000 }).toContain('7 members')
  await page.getByLabel('Value').fill('<b>box</b>')
  await button('Store').click()
  await expect.poll(ring).toMatch(/Stored “<b>box<\/b>”.*Copies on (\w+, ){4}\w+/)
  const first = await owner()
  await button('Kill its owner').click()
  await expect.poll(note(first)).toContain('killed')
  await button('Read').click()
  await expect.poll(ring).toContain('Read “<b>box</b>”')
  expect(await owner()).not.toBe(first)

  await pin(first).click()
  await pin('battery').click()
  for (const size of SIZES) {
    for (const colorScheme of ['light', 'dark']) {
      await page.setViewportSize(size)
      await page.emulateMedia({ colorScheme })
      expect(await faultsOf(page)).toEqual([])
    }
  }
  await page.setViewportSize(SIZES[1])
  await page.evaluate(() => scrollTo(0, 0))
  const { y, height } = await page.locator('.cluster').boundingBox()
  expect([y >= 0, y + height <= 480]).toEqual([true, true])
  expect(errors).toEqual([])
}, 180_000)

test('"Connect to my own" names a wrong secret, joins with an invite, and goes back', async () => {
  const motor = await spawn({ name: 'motor', listen: WS })
  runMotor(motor)
  const { page, errors, connect, stale, alerts } = await visit(await serveDemo())
  await connect(motor.addresses[0], 'a wrong one')
  await expect.poll(() => page.getByRole('alert').textContent()).toMatch(/Not connected.*secret/)
  await connect(motor.addresses[0], motor.invite({ read: ['motor.*'] }))
  await expect.poll(stale).toEqual([true, false, true])
  expect(await alerts()).toContain('The invite does not grant subscribe')
  await page.getByRole('link', { name: 'The mesh' }).click()
  expect(page.url()).toContain('#connect=')
  await page.getByRole('link', { name: 'Run the simulation' }).click()
  await expect.poll(stale).toEqual(ALL_LIVE)
  await expect.poll(() => motor.peers()).toEqual([])
  expect(errors).toEqual([])
})

test('on HTTPS it explains mixed content, and a refused local-network permission', async () => {
  const url = await serveDemo((handler) => createServer(createCertificate(), handler))
  const port = await freePort()
  const { page, connect } = await visit(`${url}#connect=ws://${INSECURE_HOST}:${port}&secret=x`)
  const notice = () => page.getByRole('alert').textContent()
  await expect.poll(notice).toMatch(/mixed content.*Serve the page over http:/)
  // Chromium asks only on a public site, which a test cannot be, so its answer is played here.
  await page.evaluate(() => void (navigator.permissions.query = async () => ({ state: 'denied' })))
  await connect(`ws://127.0.0.1:${port}`, SECRET)
  await expect.poll(notice).toMatch(/does not let this site reach your local network.*site settings/)
})
