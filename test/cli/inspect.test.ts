import { expect, test } from 'vitest'
import { openBridge } from '../../node/cli/bridge.ts'
import { parseAddress } from '../../src/transport/address.ts'
import { spawn, TCP, WS } from '../support/peers.ts'
import { failure, noise } from '../support/until.ts'
import { car, pinet } from './pinet.ts'

test.each([TCP, WS])('the bridge leads to a peer on %s, from its own path alone', async (listen) => {
  const { peer } = await car({ listen: [listen], open: true })
  const bridge = await openBridge('127.0.0.1', () => parseAddress(peer.addresses[0]), {})
  const page = await spawn({ open: true })
  const root = `ws://127.0.0.1:${bridge.port}`
  for (const path of ['', `/${'0'.repeat(32)}`]) expect((await failure(page.connect(root + path))).code).toBe('UNREACHABLE')
  expect((await page.connect(root + bridge.path)).name).toBe('car')
  const large = noise(1 << 20)
  expect(Buffer.compare(await page.call('pinet.echo', large, { to: 'car' }), large)).toBe(0)
  await bridge.close()
  await expect.poll(() => peer.links()).toEqual([])
})

test('a mesh with no secret is not served beyond loopback', async () => {
  const { at } = await car()
  const result = await pinet(['inspect', '--host', '0.0.0.0', ...at], { env: { PINET_SECRET: '' } })
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('--open') })
})
