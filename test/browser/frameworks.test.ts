import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { bundlePage } from '../frameworks/bundle.ts'
import { servePage, useBrowser } from '../support/browser.ts'
import { proxyTo, SECRET, spawn, WS } from '../support/peers.ts'
import { range, record } from '../support/until.ts'

const browser = useBrowser()
const PAGES = { React: 'react.tsx', Vue: 'vue.ts', Svelte: 'svelte.ts' }
const FRAMEWORKS = Object.keys(PAGES)
const sites: any = {}
beforeAll(async () => {
  for (const [framework, file] of Object.entries(PAGES)) sites[framework] = await servePage(await bundlePage(`test/browser/pages/${file}`))
})
afterAll(() => Promise.all(Object.values(sites).map((site: any) => site.close())))

/** A car, and a page with every hook. `read` evaluates a path in what the hooks last returned. */
async function setUp(framework = 'React', props = {}) {
  const car = await spawn({ name: 'car', group: 'car', listen: WS })
  const joins = record(car, 'join')
  const speed = car.vars.define('speed', 1, { writable: true })
  const other = car.vars.define('other', 0)
  car.handle('double', async (n) => typeof n === 'number' ? 2 * n : Promise.reject(new Error('Not a number')))
  const lap = car.vars.define('lap', 0, { historyMs: 600_000 })
  for (const n of [1, 2]) lap.set(n)
  const proxy = await proxyTo(car.addresses[0])
  const { page, errors } = await browser.open(sites[framework].url)
  const show = (changes = {}, newProps = props) => page.evaluate(([a, b]) => (window as any).show(a, b), [
    { name: 'page', secret: SECRET, connect: [proxy.address], ...changes },
    newProps
  ])
  await show()
  const read = (path) => () => page.evaluate(`seen.${path.replaceAll('.', '?.')}`)
  return { car, proxy, lap, joins, speed, other, page, errors, show, read }
}

test.for(FRAMEWORKS)('%s: inline options make one peer, hooks follow their arguments, and unmounting stops it', async (framework) => {
  const { car, joins, page, errors, show, read } = await setUp(framework, { hydrate: true, callOnMount: true })
  await expect.poll(() => page.textContent('p')).toBe('online 1')
  await expect.poll(read('call.data')).toBe(42)
  await expect.poll(read('peers.map((peer) => peer["name"])')).toEqual(['car'])
  await show()
  await show({}, { variable: 'other' })
  await expect.poll(read('variable.value')).toBe(0)
  await expect.poll(() => page.textContent('p')).toBe('online 0')
  expect(joins).toHaveLength(1)

  await page.evaluate('seen.variable.set(1); 0')
  await expect.poll(read('variable.error.code')).toBe('DENIED')
  await show()
  await expect.poll(read('variable.value')).toBe(1)
  await page.evaluate('seen.variable.set(5)')
  await expect.poll(() => page.textContent('p')).toBe('online 5')
  await car.publish('alerts.motor', 'hot')
  await expect.poll(read('topic.data')).toBe('hot')
  for (const path of ['variable.time', 'topic.time']) expect(Math.abs(await read(path)() - Date.now())).toBeLessThan(60_000)
  expect(await page.evaluate('seen.peer.call("double", 2)')).toBe(4)

  await show({ name: 'renamed' })
  await expect.poll(() => car.peers().map(({ name }) => name)).toEqual(['renamed'])
  await expect.poll(read('peer.name')).toBe('renamed')
  await expect.poll(() => page.textContent('p')).toBe('online 5')
  await page.evaluate('unmount()')
  await expect.poll(() => car.peers()).toEqual([])
  expect(errors).toEqual([])
})

test.for(FRAMEWORKS)('%s: useHistory has the past and what is live, once each, across an outage and a restart', async (framework) => {
  const { car, proxy, lap, page, errors, read } = await setUp(framework)
  const values = read('history.points.map((point) => point["value"])')
  await expect.poll(values).toEqual(range(3))
  lap.set(3)
  await expect.poll(values).toEqual(range(4))
  expect([await read('history.loading')(), await read('history.stale')()]).toEqual([false, false])

  proxy.hold()
  proxy.reset()
  await expect.poll(read('history.stale')).toBe(true)
  for (const n of [4, 5, 6]) lap.set(n)
  proxy.release()
  await expect.poll(values).toEqual(range(7))
  expect(await read('history.points.some((point) => point["gap"])')()).toBe(false)

  await car.stop()
  await expect.poll(read('history.stale')).toBe(true)
  proxy.hold()
  const again = (await spawn({ listen: car.addresses })).vars.define('lap', 7, { historyMs: 600_000 })
  again.set(8)
  proxy.release()
  await expect.poll(values).toEqual(range(9))
  expect(await read('history.stale')()).toBe(false)
  const times: number[] = await page.evaluate('seen.history.points.map((point) => point.time)')
  expect(times).toEqual(times.toSorted((a, b) => a - b))
  expect(errors.filter((text) => !text.includes('WebSocket'))).toEqual([])
})

test('variables and a topic at 1 kHz render at most once a frame, and the newest values come', async () => {
  const { car, speed, other, page, read } = await setUp()
  await expect.poll(read('other.value')).toBe(0)
  await page.evaluate('seen.mostInFrame = seen.commits = 0')
  let count = 0
  const timer = setInterval(() => {
    speed.set(++count)
    other.set(count)
    car.publish('alerts.motor', count)
    if (count === 1000) clearInterval(timer)
  }, 1)
  onTestFinished(() => clearInterval(timer))
  await expect.poll(read('variable.value'), { interval: 100, timeout: 45_000 }).toBe(1000)
  await expect.poll(read('topic.events.map((event) => event["data"])')).toEqual(range(3).map((i) => 998 + i))
  expect(await read('mostInFrame')()).toBe(1)
  expect(await read('commits')()).toBeGreaterThan(1)
})

test('a write goes to the owner, and a lost owner leaves a stale value until it is back', async () => {
  const { car, speed, page, read } = await setUp()
  await expect.poll(read('variable.stale')).toBe(false)
  await page.evaluate('seen.variable.set(7)')
  expect(speed.value).toBe(7)
  await expect.poll(read('variable.value')).toBe(7)

  await car.stop()
  await expect.poll(read('variable.stale')).toBe(true)
  expect(await read('variable.value')()).toBe(7)
  await expect.poll(read('status.error.code')).toBe('UNREACHABLE')
  const again = await spawn({ name: 'car', listen: car.addresses })
  again.vars.define('speed', 9)
  await expect.poll(read('variable.value')).toBe(9)
  await expect.poll(read('status')).toEqual({ status: 'online', error: undefined })
  expect(await read('variable.stale')()).toBe(false)
})

test('failures show in `error`, and an ignored promise is no unhandled rejection', async () => {
  const { page, errors, show, read } = await setUp()
  await expect.poll(read('other.stale')).toBe(false)
  await page.evaluate('seen.call.call("x"); seen.other.set(1); 0')
  await expect.poll(read('call.error.message')).toContain('Not a number')
  await expect.poll(read('other.error.code')).toBe('DENIED')
  expect(await page.evaluate('seen.call.call(2)')).toBe(4)
  await expect.poll(read('call.error')).toBeUndefined()

  await show({}, { variable: 'motor.*', pattern: 'a..b' })
  await expect.poll(read('variable.error.code')).toBe('INVALID')
  await expect.poll(read('topic.error.code')).toBe('INVALID')
  await show({ secret: 'another' })
  await expect.poll(read('status.error.code')).toBe('BAD_SECRET')
  await show({ connect: 'tcp://127.0.0.1:1' })
  await expect.poll(read('status.error.message')).toContain('only WebSockets')
  expect(errors).toEqual([])
})

test('a slow answer does not replace a newer one', async () => {
  const { car, page, read } = await setUp()
  let release
  const slow = await spawn({ name: 'slow', connect: car.addresses })
  await expect.poll(read('other.stale')).toBe(false)
  await page.evaluate('seen.peer.handle(\'double\', (n) => n === 1 ? seen.peer.call(\'wait\') : 2 * n); 0')
  slow.handle('wait', () => new Promise((resolve) => (release = resolve)))
  await page.evaluate('window.first = seen.call.call(1); seen.call.call(5)')
  await expect.poll(() => release).toBeDefined()
  release('late')
  expect(await page.evaluate('first')).toBe('late')
  await page.evaluate(() => new Promise(requestAnimationFrame))
  await expect.poll(read('call.data')).toBe(10)
  expect(await read('call.pending')()).toBe(false)
})
