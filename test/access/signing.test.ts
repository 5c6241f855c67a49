import { generateKeyPair } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { expect, test } from 'vitest'
import { publicKeyOf } from '../../src/delivery/index.ts'
import { meshed, SECRET, spawn, TCP } from '../support/peers.ts'
import { record, until } from '../support/until.ts'
import { bareMesh } from './bare-mesh.ts'

/** A signing car and a dashboard, with a forwarder between them whose `tamper` rewrites what the dashboard sends. */
async function throughForwarder() {
  const [car, ui, spare] = await Promise.all([{ name: 'car', sign: true }, { name: 'ui' }, { name: 'spare', sign: true }]
    .map((options) => spawn({ listen: TCP, ...options })))
  const forwarder = await bareMesh({ secret: SECRET })
  const hooks = { tamper: (packet) => [packet] }
  const { router } = forwarder
  const send = router.send.bind(router)
  router.send = (packet, via) => (packet.origin === forwarder.directory.find('ui')?.boot ? hooks.tamper(packet) : [packet])
    .forEach((changed) => send(changed, via))
  for (const peer of [car, ui, spare]) await forwarder.join(peer)
  const ran = []
  for (const peer of [car, spare]) peer.handle('limit', (kmh) => ran.push(`${peer.name} ${kmh}`))
  await meshed(car, ui, spare)
  return { car, ui, spare, forwarder, hooks, ran }
}

test('everything works between a peer that demands signatures and one that did not ask for them', async () => {
  const { car, ui, ran } = await throughForwarder()
  const heard = []
  await Promise.all([car, ui].map((peer) => peer.subscribe('t', (data) => heard.push(`${peer.name} ${data}`)).ready))
  await ui.call('limit', 50, { to: 'car' })
  for (const peer of [car, ui]) peer.publish('t', peer.name)
  await expect.poll(() => heard.sort()).toEqual(['car car', 'car ui', 'ui car', 'ui ui'])
  expect(ran).toEqual(['car 50'])
})

test.for(['alters', 'strips', 'redirects'])('a forwarder that %s a call is found out, and the true call still runs once', async (how) => {
  const { car, ui, spare, forwarder, hooks, ran } = await throughForwarder()
  const errors = record(how === 'redirects' ? spare : car, 'error')
  const forge = {
    alters: ({ body }) => ({ body: body.with(-1, 120) }),
    strips: ({ body }) => ({ body: body.with(-1, 120), signature: new Uint8Array() }),
    redirects: () => ({ targets: [{ boot: forwarder.directory.find('spare').boot, after: 0 }] })
  }[how]
  hooks.tamper = (packet) => [{ ...packet, ...forge(packet) }, packet, packet]
  await ui.call('limit', 50, { to: 'car' })
  await until(() => errors.length > 0)
  expect([ran, errors[0].code]).toEqual([['car 50'], 'DENIED'])
})

test('the key in an id is the one that libp2p put there, and an id of another kind has none', async () => {
  const [key, other] = await Promise.all([generateKeyPair('Ed25519'), generateKeyPair('secp256k1')])
  expect([...publicKeyOf(peerIdFromPrivateKey(key).toString())]).toEqual([...key.publicKey.raw])
  for (const id of [peerIdFromPrivateKey(other).toString(), '', 'not an id']) expect(() => publicKeyOf(id)).toThrow()
})
