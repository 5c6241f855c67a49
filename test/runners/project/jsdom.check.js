// The entry for React comes first, as it does when a test imports its component first.
import { PeerProvider, useVariable } from 'pinet-mesh/react'
import { createNetwork } from 'pinet-mesh/testing'
import { createElement } from 'react'
import { createRoot } from 'react-dom/client'
import { expect, test } from 'vitest'

test('a component shows a variable of a test network', { timeout: 50_000 }, async () => {
  const network = createNetwork()
  const car = await network.createPeer({ name: 'car' })
  const peer = await network.createPeer({ connect: car.addresses })
  car.vars.define('speed', 88)
  const element = document.createElement('div')
  createRoot(element).render(createElement(PeerProvider, { peer }, createElement(() => useVariable('speed').value)))
  await expect.poll(() => element.textContent, { timeout: 40_000 }).toBe('88')

  const value = [Uint8Array.of(1), Float32Array.of(2), new ArrayBuffer(3), new Date(4)]
  const { signal } = new AbortController()
  expect(await peer.call('pinet.echo', value, { to: 'car', signal })).toStrictEqual(value)
  expect(await peer.call('pinet.echo', Buffer.of(1), { to: 'car' })).toStrictEqual(Uint8Array.of(1))
  await network.stop()
})
