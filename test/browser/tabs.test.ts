import { readFile } from 'node:fs/promises'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { servePage, useBrowser } from '../support/browser.ts'
import { ROOT } from '../support/child.ts'
import { announced, SECRET, spawn, WS } from '../support/peers.ts'
import { range, record } from '../support/until.ts'

const browser = useBrowser()
let site
beforeAll(async () => void (site = await servePage(await readFile(`${ROOT}/dist/pinet-mesh.js`))))
afterAll(() => site.close())

/** Starts a peer from the prebuilt file, as a page with one script tag does. Resolves with its id. */
function join(page, car) {
  return page.evaluate(`import('/page.js').then(async ({ createPeer }) => {
    window.peer = await createPeer(${JSON.stringify({ secret: SECRET, connect: car.addresses })})
    window.ticks = []
    peer.vars.watch('speed', (value, { stale }) => window.speed = { value, stale })
    peer.handle('ticks', () => ticks)
    const subscription = peer.subscribe('tick', (n) => ticks.push(n))
    await peer.waitFor('car')
    await subscription.ready
    return peer.id
  })`)
}

test('row 15: a page whose timers fire once a minute stays connected, and still hears and answers', async () => {
  const car = await spawn({ name: 'car', listen: WS, deadAfterMs: 2000 })
  const leaves = record(car, 'leave')
  const speed = car.vars.define('speed', 0)
  const { page, errors } = await browser.open(site.url)
  await page.evaluate(() => {
    for (const name of ['setTimeout', 'setInterval']) {
      const real = window[name]
      window[name] = (run, ms = 0) => real(run, Math.max(ms, 60_000))
    }
  })
  const id = await join(page, car)
  // Nothing but heartbeats passes for more than twice the time after which a silent link is dead.
  const until = car.stats().uptimeMs + 4500
  await expect.poll(() => car.stats().uptimeMs).toBeGreaterThan(until)
  speed.set(5)
  await car.publish('tick', 1)
  await expect.poll(() => car.call('ticks', undefined, { to: id })).toEqual([1])
  await expect.poll(() => page.evaluate('speed')).toEqual({ value: 5, stale: false })
  expect(leaves).toEqual([])
  expect(errors).toEqual([])
})

test('row 15: a page that was frozen until the mesh gave it up catches up, and misses nothing', async () => {
  const car = await spawn({ name: 'car', listen: WS, deadAfterMs: 2000 })
  const speed = car.vars.define('speed', 0)
  const { page, context, errors } = await browser.open(site.url)
  await join(page, car)
  await announced(car)
  // Playwright keeps its pages visible, and Chromium freezes only hidden ones. The debugger stops the same tasks.
  const session = await context.newCDPSession(page)
  await session.send('Debugger.enable')
  await session.send('Debugger.pause')
  for (const n of range(50)) await car.publish('tick', n)
  await expect.poll(() => car.peers()).toEqual([])
  for (const n of range(50)) await car.publish('tick', 50 + n)
  speed.set(9)
  await session.send('Debugger.resume')
  await expect.poll(() => page.evaluate('ticks')).toEqual(range(100))
  await expect.poll(() => page.evaluate('speed')).toEqual({ value: 9, stale: false })
  expect(errors).toEqual([])
})

test('row 16: each tab is its own peer, and 20 reloads leave no ghost', async () => {
  // With so long a deadline, a ghost could not just time out.
  const car = await spawn({ name: 'car', listen: WS, deadAfterMs: 600_000 })
  const { page: first, context, errors } = await browser.open(site.url)
  const second = await context.newPage()
  await second.goto(site.url)
  const ids = [await join(first, car), await join(second, car)]
  while (ids.length < 22) {
    await second.reload()
    ids.push(await join(second, car))
  }
  expect(new Set(ids).size).toBe(22)
  await expect.poll(() => car.peers().map(({ id }) => id).sort()).toEqual([ids[0], ids[21]].sort())
  await expect.poll(() => first.evaluate('peer.peers().map(({ id }) => id)')).toEqual([car.id, ids[21]])
  await second.close()
  await expect.poll(() => car.links().map(({ id }) => id)).toEqual([ids[0]])
  expect(errors).toEqual([])
}, 180_000)

test('the manual\'s page with one script tag shows a value, calls, and marks it stale', async () => {
  const car = await spawn({ name: 'car', listen: WS })
  const calls = []
  car.vars.define('speed', 42)
  car.handle('lights.set', (on) => void calls.push(on))
  const [, html] = /```html\n(.*?)```/s.exec(await readFile(`${ROOT}/docs/browser.md`, 'utf8'))
  const { page, errors } = await browser.open(`${site.url}#${encodeURIComponent(SECRET)}`)
  await page.setContent(html.replace('./pinet-mesh.js', '/page.js').replace('ws://car.local:4001', car.addresses[0]))
  await expect.poll(() => page.textContent('output')).toBe('42 km/h')
  await page.click('button')
  await expect.poll(() => calls).toEqual([true])
  expect(errors).toEqual([])
  await car.stop()
  await expect.poll(() => page.textContent('output')).toBe('42 km/h (stale)')
})
