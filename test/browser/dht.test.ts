import { afterAll, beforeAll, expect, test } from 'vitest'
import { bundle, servePage, useBrowser } from '../support/browser.ts'
import { SECRET, spawn, TCP, WS } from '../support/peers.ts'

const chromium = useBrowser()
let site

beforeAll(async () => void (site = await servePage(await bundle('test/browser/pages/dht.ts'))))
afterAll(() => site.close())

test('a browser sets, gets and lists keys, and shares a map', async () => {
  const hub = await spawn({ listen: [WS, TCP] })
  const far = await spawn({ connect: hub.addresses[1] })
  await Promise.all([hub.dht.join(), far.dht.join()])
  await Promise.all([far.dht.set('from node', 1), hub.sharedMap('seats').set('driver', { tilt: 3 })])
  const { page, errors } = await chromium.open(site.url)
  const seen = await page.evaluate(async ([connect, secret]) => {
    const peer = await globalThis.createPeer({ connect, secret })
    const { dht } = peer
    await dht.set('from page', { at: new Date(5) })
    await peer.sharedMap('seats').merge('driver', { heat: true })
    const keys = []
    for await (const key of dht.keys()) keys.push(key)
    const refusal = await globalThis.createPeer({ secret, dataDir: 'data' }).catch(({ message }) => message)
    return { keys: keys.sort(), value: await dht.get('from node'), stored: dht.ring().stored, refusal }
  }, [hub.addresses[0], SECRET])
  expect(seen).toMatchObject({ keys: ['from node', 'from page'], value: 1, stored: 0, refusal: expect.stringMatching(/dataDir.*Node/) })
  expect(await far.dht.get('from page')).toEqual({ at: new Date(5) })
  await expect.poll(() => hub.sharedMap('seats').get('driver')).toEqual({ tilt: 3, heat: true })
  expect(errors).toEqual([])
})

test('a whole ring runs inside a page, and a key outlives its owner', async () => {
  const { page, errors } = await chromium.open(site.url)
  const seen = await page.evaluate(async (secret) => {
    const network = globalThis.createNetwork()
    const hub = await network.createPeer({ secret, timeoutMs: 50_000 })
    const peers = await Promise.all([1, 2, 3, 4, 5, 6].map(() =>
      network.createPeer({ secret, connect: hub.addresses, autoConnect: 0, timeoutMs: 50_000 })))
    await Promise.all(peers.map(({ dht }) => dht.join()))
    await hub.dht.set('key', 'value')
    const { owner, replicas } = await hub.dht.lookup('key')
    await network.kill(owner)
    return [replicas.length, await hub.dht.get('key'), (await hub.dht.lookup('key')).owner.id === owner.id]
  }, SECRET)
  expect([seen, errors]).toEqual([[5, 'value', false], []])
})
