import { readFile } from 'node:fs/promises'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { serveInspector } from '../../node/inspector/index.ts'
import { faultsOf, SIZES } from '../demo/site.ts'
import { useBrowser } from '../support/browser.ts'
import { INSECURE_HOST } from '../support/chromium.js'
import { proxyTo, SECRET, spawn, TCP, WS } from '../support/peers.ts'
import { range } from '../support/until.ts'

const MARKUP = '<img src=x onerror=alert(1)>'
const browser = useBrowser()
let server
beforeAll(async () => void (server = await serveInspector()))
afterAll(() => server.close())

async function inspect(fields?) {
  const url = `${server.url.replace('127.0.0.1', INSECURE_HOST)}#${new URLSearchParams(fields)}`
  const { page, errors } = await browser.open(url, { reducedMotion: 'reduce' })
  const region = (name) => page.getByRole('region', { name, exact: true })
  const button = (name) => page.getByRole('button', { name, exact: true })
  return { page, errors, region, button, text: (name) => () => region(name).textContent() }
}

test('it shows peers, round trips, handlers, variables and topics, with markup as text', async () => {
  const hub = await spawn({ name: 'hub', network: 'lab', listen: [WS, TCP] })
  const far = await spawn({ name: MARKUP, network: 'lab', group: MARKUP, meta: { [MARKUP]: 1n }, connect: hub.addresses[1] })
  far.vars.define(MARKUP, MARKUP)
  far.vars.define('temp', 20.5, { unit: MARKUP, description: MARKUP })
  far.handle('echo', (input) => input)
  far.handle('count', async function* (n) { yield* range(n) })
  const { page, errors, button, text } = await inspect({ connect: hub.addresses[0], secret: SECRET, network: 'lab' })

  await expect.poll(text('Topology')).toContain('3 peers, 2 links')
  await expect.poll(() => page.locator('.wire').allTextContents()).toEqual(Array(2).fill(expect.stringMatching(/\d ms$/)))
  await expect.poll(text('Variables')).toContain(`${MARKUP}${MARKUP} "${MARKUP}"`)
  await far.publish(MARKUP, { note: MARKUP })
  await expect.poll(text('Topics')).toContain(`${MARKUP}${MARKUP}{note: "${MARKUP}"}`)
  await button('Plot temp').click()
  await expect.poll(text('Plots')).toContain(`temp20.500 ${MARKUP}`)

  await page.getByRole('button', { name: `Show ${MARKUP}` }).click()
  await button('echo').click()
  await page.keyboard.insertText('Set([2n, Bytes("ff")])')
  await button('Call').click()
  await expect.poll(() => page.locator('.call .result').textContent()).toBe('Set([2n, Bytes("ff")])')
  await button('count').click()
  await page.getByLabel('Input').fill('3')
  await page.getByLabel('It streams').check()
  await button('Call').click()
  await expect.poll(() => page.locator('.call .result').textContent()).toBe('0\n1\n2')
  await page.getByLabel('Input').fill('three')
  await button('Call').click()
  await expect.poll(text('Call a handler')).toContain('Put text in double quotes')

  await Promise.all([hub.dht.join(), far.dht.join()])
  await expect.poll(text('Ring')).toContain('2 members')
  await hub.dht.set('plan', new Set([MARKUP]))
  await page.getByLabel('Key', { exact: true }).fill('plan')
  await button('Read').click()
  await expect.poll(text('Ring')).toContain(`Read Set(["${MARKUP}"])`)

  for (const [i, size] of SIZES.entries()) {
    await page.setViewportSize(size)
    await page.emulateMedia({ colorScheme: i === 1 ? 'dark' : 'light' })
    expect(await faultsOf(page)).toEqual([])
  }
  await far.stop()
  await expect.poll(text('Variables')).toContain('stale 20.5')
  await expect.poll(text('Topology')).toContain(`${MARKUP} stopped`)
  expect(await page.locator('img').count()).toBe(0)
  expect(errors).toEqual([])
}, 120_000)

test('plots start with the past, share a cursor and a zoom, outlive a reload, show an outage, and save as CSV', async () => {
  const car = await spawn({ name: 'car', listen: WS })
  const start = Date.now() - 100_000
  const define = (name, unit, valueAt) => car.vars.define(name, valueAt(100), {
    unit,
    historyMs: 600_000,
    past: range(100).map((second) => ({ time: start + 1000 * second, value: valueAt(second) }))
  })
  const speed = define('speed', 'km/h', (second) => second)
  define('=imu', 'g', (second) => ({ x: -second, label: 'front' }))
  define('volts', 'V', (second) => 1000 + second)
  const proxy = await proxyTo(car.addresses[0])
  const { page, errors, button, text, region } = await inspect({ connect: proxy.address, secret: SECRET })
  const legends = () => page.locator('.legend').evaluateAll((lists) =>
    lists.map((list) => [...list.querySelectorAll('.reading')].map(({ textContent }) => textContent)))

  await expect.poll(text('Variables')).toContain('100 km/h')
  for (const name of ['Plot speed', 'Fields of =imu', 'Plot =imu.x', 'Plot volts']) await button(name).click()
  await expect.poll(legends).toEqual([['100 km/h', '−100 g'], ['1100 V']])
  await page.getByLabel('Time shown').selectOption('2 min')
  await expect.poll(text('Plots')).toContain('min 0 ')

  await button('Pause plots').click()
  const { x, y, width } = await page.locator('.pointer-area').first().boundingBox()
  await page.mouse.move(x + width * 0.4, y + 20)
  await page.mouse.down()
  await page.mouse.move(x + width * 0.5, y + 20)
  await page.mouse.up()
  await expect.poll(() => page.url()).toMatch(/&plot=speed,%3Dimu\/x&plot=volts&span=1[12](\.\d+)?&until=/)
  const [[atCursor]] = await legends()
  const second = parseInt(atCursor)
  expect(second).toBeLessThan(100)
  expect(await legends()).toEqual([[`${second} km/h`, `−${second} g`], [`${1000 + second} V`]])
  expect(await page.locator('.cursor').count()).toBe(2)

  await page.reload()
  await expect.poll(async () => (await legends())[1]).toEqual([expect.stringMatching(/^10\d\d V/)])
  const [saved] = await Promise.all([page.waitForEvent('download'), button('Save as CSV').click()])
  const [header, ...lines] = (await readFile(await saved.path(), 'utf8')).trim().split('\r\n').map((line) => line.split(','))
  expect(header).toEqual(['time', 'seconds', 'speed (km/h)', '\'=imu.x (g)', 'volts (V)'])
  const speeds = lines.filter((cells) => cells[2] !== '').map((cells) => Number(cells[2]))
  expect(speeds).toEqual(range(speeds.length).map((i) => speeds[0] + i))
  expect([12, 13, 14]).toContain(speeds.length)
  expect(speeds).toContain(second)

  await button('Go live plots').click()
  proxy.hold()
  proxy.reset()
  await expect.poll(legends).toEqual([['stale– km/h', 'stale– g'], ['stale– V']])
  await expect.poll(text('Topology')).toContain('1 peer, 0 links, 1 lost')
  expect(await page.getByRole('list', { name: 'Peers' }).textContent()).toBe('car lost')
  await page.getByLabel('Time shown').selectOption('2 min')
  speed.set(777)
  await expect.poll(() => car.peers()).toEqual([])
  speed.set(101)
  proxy.release()
  await expect.poll(text('Plots')).toMatch(/speed101 km\/h.*max 777/)
  expect(await region('Plots').locator('canvas').count()).toBe(2)
  expect(errors.filter((error) => !error.startsWith('WebSocket connection'))).toEqual([])
})

test('it shows the paths of a link, and where its traffic moves', async () => {
  const car = await spawn({ name: 'car', listen: WS })
  const [wifi, lte] = [await proxyTo(car.addresses[0]), await proxyTo(car.addresses[0])]
  lte.delay(100)
  const { page, text } = await inspect([['connect', wifi.address], ['connect', lte.address], ['secret', SECRET]])
  await expect.poll(text('Chosen peer')).toContain(`${wifi.address} in use`)
  await expect.poll(text('Chosen peer')).toContain(`${lte.address} spare`)
  await wifi.close()
  await expect.poll(text('Topology')).toContain(`Traffic to car moved to ${lte.address}`)
  expect(await page.getByRole('list', { name: 'Peers' }).textContent()).toBe('car ')
})

test('a recording opens with no mesh, and the table follows the cursor', async () => {
  const { page, errors, button, text } = await inspect({ plot: 'speed' })
  const open = (name, lines) => page.locator('input[type=file]')
    .setInputFiles({ name, mimeType: 'text/plain', buffer: Buffer.from(lines.join('\n')) })
  await open('notes.txt', ['Box on lap 12', ''])
  await expect.poll(() => page.getByRole('alert').textContent()).toContain('notes.txt')
  const events = range(101).map((i) => ({ t: 100 * i, from: 'car', variable: 'speed', value: i }))
  const header = { format: 'pinet-recording', version: 1, started: new Date(0) }
  await open(MARKUP, [header, ...events].map((line) => JSON.stringify(line)).concat('{"t"'))
  await expect.poll(text('Plots')).toMatch(/speed100 .*min 0 avg 49.5\d* max 100/)
  expect(await page.getByRole('status').first().textContent()).toContain(MARKUP)
  await page.locator('.pointer-area').press('ArrowRight')
  await expect.poll(text('Variables')).toContain('speedcar 50')
  await button('Close recording').click()
  await button('Connect').waitFor()
  expect(errors).toEqual([])
})

test('an edit keeps the type of a value, a refusal is shown, and a read-only value can only be read', async () => {
  const car = await spawn({ name: 'car', listen: WS })
  const limits = car.vars.define('limits', new Map([['cell', 1n]]), { writable: true })
  car.vars.define('gear', 1, { writable: true, onSet: () => Promise.reject(new Error('Not while moving')) })
  car.vars.define('ratio', 1 / 3)
  const { page, button, text } = await inspect({ connect: car.addresses[0], secret: SECRET })
  const value = page.getByRole('dialog').getByLabel('Value')

  await button('Edit limits').click()
  expect(await value.inputValue()).toBe('Map([["cell", 1n]])')
  await value.fill('Map([["cell", 12345678901234567890n]])')
  await button('Set').click()
  await expect.poll(() => limits.value).toEqual(new Map([['cell', 12345678901234567890n]]))
  await button('Edit gear').click()
  await button('Set').click()
  await expect.poll(() => page.getByRole('alert').textContent()).toContain('Not while moving')
  await button('Cancel').click()

  expect(await text('Variables')()).toMatch(/ratiocar 0\.333333Plot/)
  expect(await button('Edit ratio').count()).toBe(0)
  await button('ratio').click()
  expect([await value.inputValue(), await value.isEditable(), await button('Set').count()]).toEqual([String(1 / 3), false, 0])
})

test('2,000 variables and a 1 kHz topic leave it usable', async () => {
  const car = await spawn({ name: 'car', listen: WS })
  const cells = range(2000).map((i) => car.vars.define(`cell.${i}`, 0))
  let tick = 0
  const timer = setInterval(() => {
    for (const i of range(10)) car.publish('imu', [tick, i])
    for (const i of range(20)) cells[(20 * tick + i) % 2000].set(tick)
    if (++tick % 50 === 0) car.publish('rare.event', tick)
  }, 10)
  onTestFinished(() => clearInterval(timer))
  const { page, errors, text, region, button } = await inspect({ connect: car.addresses[0], secret: SECRET })
  const rows = (name) => () => region(name).locator('tbody tr').allTextContents()

  await expect.poll(text('Variables')).toContain('2,000 variables')
  await expect.poll(text('Topics')).toMatch(/\d,\d{3} messages/)
  expect(await page.locator('tbody tr').count()).toBe(100)
  await button('Next').click()
  await expect.poll(text('Variables')).toContain('Page 2 of 40')
  await page.getByLabel('Filter variables').fill('cell.1999')
  await expect.poll(rows('Variables')).toEqual([expect.stringContaining('cell.1999')])
  for (const filter of ['RARE', 'rare.*']) {
    await page.getByLabel('Filter topics').fill(filter)
    await expect.poll(async () => new Set((await rows('Topics')()).map((row) => row.includes('rare.event')))).toEqual(new Set([true]))
  }
  expect(errors).toEqual([])
})

test('with no fragment it asks, says why a secret fails, and takes an invite', async () => {
  const car = await spawn({ name: 'car', listen: WS })
  car.vars.define('speed', 3)
  car.vars.define('pin', 1234)
  const { page, errors, button, text } = await inspect()
  await page.getByLabel('Address').fill(car.addresses[0].replace('ws://', ''))
  await page.getByLabel('Invite or secret').fill('a wrong one')
  await button('Connect').click()
  await expect.poll(() => page.getByRole('alert').first().textContent()).toMatch(/Not connected.*secret/)
  await page.getByLabel('Invite or secret').fill(car.invite({ read: ['speed'] }))
  await button('Connect').click()
  await expect.poll(text('Variables')).toContain('speedcar 3')
  await expect.poll(text('Topology')).toContain('2 peers, 1 link')
  expect(await text('Variables')()).not.toContain('1234')
  expect(await text('Topics')()).toContain('does not grant subscribe')
  expect(errors).toEqual([])
})
