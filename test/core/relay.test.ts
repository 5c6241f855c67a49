import { circuitRelayServer, circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { expect, onTestFinished, test } from 'vitest'
import { KiB, MiB } from '../../src/base/limits.ts'
import { freePort } from '../support/peers.ts'
import { failure, noise, record, until } from '../support/until.ts'
import { peerOn, stockNode } from './nodes.ts'

/** The set-up of docs/own-libp2p.md. Neither the car nor the pit has a port of its own. */
async function setUp(reservations) {
  const privateKey = await generateKeyPair('Ed25519')
  const listen = [`/ip4/127.0.0.1/tcp/${await freePort()}`]
  const startRelay = () => stockNode({ privateKey, listen, services: { relay: circuitRelayServer({ reservations }) } })
  const relay = await startRelay()
  const [relayAddress] = relay.getMultiaddrs()

  const libp2p = await stockNode({ listen: ['/p2p-circuit'], transports: [circuitRelayTransport()] })
  const keepRelay = () => libp2p.dial(relayAddress).catch(() => {})
  const timer = setInterval(keepRelay, 500)
  onTestFinished(() => clearInterval(timer))
  void keepRelay()
  const car = await peerOn(libp2p, { name: 'car' })

  const address = `${relayAddress}/p2p-circuit/p2p/${car.id}`
  const pit = await peerOn(await stockNode({ transports: [circuitRelayTransport()] }), { connect: address, timeoutMs: 40_000 })
  await pit.waitFor('car')
  return { relay, startRelay, car, pit, address }
}

test('a pit crew reaches a car through a relay, and again after the relay restarts', async () => {
  const { relay, startRelay, car, pit, address } = await setUp({ applyDefaultLimit: false })
  const speed = car.vars.define('speed', 88)
  const [speeds, laps, large] = [[], [], noise(4 * MiB)]
  pit.vars.watch('speed', (value, { stale }) => speeds.push(stale ? 'stale' : value))
  await pit.subscribe('lap', (lap) => laps.push(lap)).ready
  expect(Buffer.compare(await pit.call('pinet.echo', large, { to: 'car' }), large)).toBe(0)
  expect(pit.links()).toMatchObject([{ name: 'car', address }])
  await expect.poll(() => pit.topology()[1].addresses).toEqual([address])

  await relay.stop()
  await until(() => car.status === 'offline' && pit.status === 'offline')
  await speed.set(90)
  await car.publish('lap', 1)
  await startRelay()
  await pit.waitFor('car')
  await expect.poll(() => [speeds, laps]).toEqual([[88, 'stale', 90], [1]])
})

test('a relay\'s default limit cuts the link after 128 KiB: calls fail, and topics resume whole', async () => {
  const { car, pit } = await setUp({})
  const [cuts, heard] = [record(pit, 'unlink'), []]
  await pit.subscribe('chunk', ({ i }) => heard.push(i)).ready
  for (let i = 0; i < 20; i++) {
    await car.publish('chunk', { i, bytes: noise(8 * KiB, i) })
    await until(() => heard.length > i)
  }
  expect([heard, cuts.length > 0]).toEqual([[...Array(20).keys()], true])
  expect((await failure(pit.call('pinet.echo', noise(200 * KiB), { to: 'car' }))).code).toBe('PEER_LOST')
})
