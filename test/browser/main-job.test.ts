import { expect, test } from 'vitest'
import { dashboard, staysLiveOnRadio } from '../demo/site.ts'
import { useBrowser } from '../support/browser.ts'
import { run } from '../support/child.ts'

const NAMES = ['systems', 'motor', 'battery']
const browser = useBrowser()

async function start(command = process.execPath, args = ['demo-site/node/dist/launcher.js']) {
  const launcher = run(command, args)
  const [, url] = await launcher.printed(/Dashboard: (\S+)\n/)
  const pids = (name = '\\w+') => [...launcher.output.matchAll(new RegExp(`^${name} +pid (\\d+)`, 'gm'))].map(([, pid]) => Number(pid))
  return { launcher, url, pids, type: (line) => launcher.process.stdin.write(`${line}\n`) }
}

test('three processes and a page: live values, a write, a call two hops away, alerts, cut wires, a radio, and each Pi killed', async () => {
  const { launcher, url, pids, type } = await start()
  const { page, errors } = await browser.open(url, { reducedMotion: 'reduce' })
  const { number, stale, button, alerts, reading, charts } = dashboard(page)
  let loads = 0
  page.on('load', () => loads++)
  expect(new Set(pids()).size).toBe(3)
  await expect.poll(stale).toEqual([false, false, false])
  await expect.poll(charts).toEqual(['full', 'full'])
  const trip = await number('trip')
  await expect.poll(() => number('trip')).toBeGreaterThan(trip)

  await button('Faster').click()
  await expect.poll(() => number('cruise')).toBe(90)
  await expect.poll(() => page.locator('.node[data-name=battery]').textContent()).toContain('2 hops')
  const ownLinks = () => page.locator('.wire[data-name^=dashboard]').allTextContents()
  await expect.poll(ownLinks).toEqual([expect.stringMatching(/to systems .*kB\/s/)])
  await button('Pack fan').click()
  await expect.poll(() => button('Pack fan').getAttribute('aria-pressed')).toBe('true')
  await expect.poll(alerts).toContain('Fan on, asked by dashboard-')
  expect(errors).toEqual([])

  await page.locator('.wire[data-name="motor to systems"]').click()
  await expect.poll(() => page.locator('.node[data-name=motor]').textContent()).toContain('3 hops')
  await button('Cut the link').click()
  await expect.poll(stale).toEqual([true, true, true])
  await expect.poll(charts).toEqual(['gap', 'gap'])
  await button('Repair all').click()
  await expect.poll(charts).toEqual(['full', 'full'])
  await expect.poll(stale).toEqual([false, false, false])
  await staysLiveOnRadio(page)

  for (const name of NAMES) {
    type(name)
    // The page reaches the other two only through systems.
    await expect.poll(stale).toEqual(NAMES.map((other) => other === name || name === 'systems'))
    await expect.poll(alerts).toContain(`Lost the ${name} computer`)
    expect(await reading({ systems: 'solar', motor: 'speed', battery: 'charge' }[name]).innerText()).toContain('STALE')
    type(name[0])
    await expect.poll(stale).toEqual([false, false, false])
    await expect.poll(() => pids(name).length).toBe(2)
  }
  await button('Lights').click()
  await expect.poll(() => button('Lights').getAttribute('aria-pressed')).toBe('true')
  expect(loads).toBe(0)
  // The browser itself logs each dial of a port where nothing listens.
  expect(errors.filter((text) => !text.startsWith('WebSocket connection'))).toEqual([])

  // The Pis hold the launcher's output open, so `exited` also means that they have ended.
  expect(await launcher.kill('SIGINT')).toBe(0)
}, 180_000)

test('a Pi that is killed by its pid comes back, only the dashboard gives commands, and no Pi outlives a killed launcher', async () => {
  const { launcher, pids, url } = await start()
  const key = new URLSearchParams(new URL(url).hash).get('launcher')
  const post = (token, body) => fetch(new URL('/faults', url), { method: 'POST', headers: { authorization: `Bearer ${token}` }, body })
  expect((await post('another', '{"type":"kill","name":"motor"}')).status).toBe(403)
  expect((await post(key, '{"type":"kill"')).status).toBe(400)
  expect((await (await post(key, '{"type":"read"}')).json()).killed).toEqual([])
  process.kill(pids('motor')[0], 'SIGKILL')
  await launcher.printed(/motor ended \(SIGKILL\)/)
  await expect.poll(() => pids('motor').length).toBe(2)
  expect(await launcher.kill('SIGKILL')).toBe('SIGKILL')
})

test('nothing outlives a killed npm', async () => {
  // The flag skips only `prestart`, which installs and builds.
  const { launcher } = await start('npm', ['run', '--ignore-scripts', 'start'])
  expect(await launcher.kill('SIGKILL')).toBe('SIGKILL')
})
