import { expect, onTestFinished, test } from 'vitest'
import { createPeer } from '../../node/index.ts'
import { car, start } from '../cli/pinet.ts'
import { useBrowser } from '../support/browser.ts'
import { TCP } from '../support/peers.ts'

const browser = useBrowser()

async function inspect(address, env, ...flags) {
  const child = start(['inspect', '-c', address, ...flags], { env })
  await child.printed(/Open the link/)
  const link = child.streams.stdout.trim()
  const { page, errors } = await browser.open(link)
  return { child, link, page, errors, variables: () => page.getByRole('region', { name: 'Variables' }).textContent() }
}

test('pinet inspect shows a mesh that listens only on TCP', async () => {
  const secret = 'a b&c#d+é'
  const { peer } = await car({ secret, network: 'race' })
  const speed = peer.vars.define('speed', 61.5)
  const env = { PINET_SECRET: secret }
  const { child, link, page, errors, variables } = await inspect(peer.addresses[0], env, '--network', 'race')
  expect(link).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/#connect=ws/)
  await expect.poll(variables).toContain('61.5')
  expect(await page.locator('header .address').textContent()).toBe(peer.addresses[0])
  speed.set(88.25)
  await expect.poll(variables).toContain('88.25')
  expect(errors).toEqual([])
  expect(await child.kill('SIGINT')).toBe(0)
  expect(child.streams.stderr).not.toContain(secret)
})

test('with an invite, the page sees only what that grants', async () => {
  const { peer } = await car()
  peer.vars.define('strategy', 'hidden')
  peer.vars.define('speed', 61.5)
  const env = { PINET_SECRET: '', PINET_INVITE: peer.invite({ read: ['speed'] }) }
  const { variables } = await inspect(peer.addresses[0], env)
  await expect.poll(variables).toContain('61.5')
  expect(await variables()).not.toContain('hidden')
  expect(peer.peers().map(({ guest }) => guest)).toEqual([true, true])
})

test('a mesh with no secret gets no WebSocket listener of its own', async () => {
  const peer = await createPeer({ listen: TCP, logger: {} })
  onTestFinished(() => peer.stop())
  peer.vars.define('speed', 61.5)
  const { variables } = await inspect(peer.addresses[0], { PINET_SECRET: '' })
  await expect.poll(variables).toContain('61.5')
  expect(peer.topology().flatMap(({ addresses }) => addresses)).toEqual(peer.addresses)
})
