import { describe, expect, test } from 'vitest'
import { peerOn, stockNode } from '../core/nodes.ts'
import { proxyTo, spawn, TCP } from '../support/peers.ts'
import { record, until } from '../support/until.ts'

const withId = (address, { id }) => `/ip4/127.0.0.1/tcp/${new URL(address).port}/p2p/${id}`

describe.for([
  ['our stack', spawn],
  ['a user\'s own node', async (options) => peerOn(await stockNode(), options)]
] as const)('on %s', ([, start]) => {
  test('addresses that name one peer and are dialled at once each get a connection of their own', async () => {
    const car = await spawn({ name: 'car', listen: TCP })
    const errors = record(car, 'error')
    const proxies = await Promise.all([1, 2, 3].map(() => proxyTo(car.addresses[0])))
    const pit = await start({ name: 'pit' })
    await Promise.all(proxies.map(({ address }) => pit.connect(withId(address, car))))
    await until(() => car.links()[0]?.paths.length === 3)
    expect(proxies.map(({ open }) => open)).toEqual([1, 1, 1])
    expect([await pit.call('pinet.echo', 1, { to: 'car' }), errors]).toEqual([1, []])
  })

  test('a silent address of a peer does not hold up the dial of its other one', async () => {
    const car = await spawn({ name: 'car', listen: TCP })
    const wifi = await proxyTo(car.addresses[0])
    wifi.hold()
    const pit = await start({ limits: { handshakeMs: 600_000 } })
    pit.connect(withId(wifi.address, car)).catch(() => {})
    await until(() => wifi.accepted === 1)
    await pit.connect(withId(car.addresses[0], car))
    expect(pit.links()).toMatchObject([{ name: 'car', address: withId(car.addresses[0], car) }])
  })

  test('another peer than the one that the address names is refused', async () => {
    const [car, other] = await Promise.all([spawn({ listen: TCP }), spawn()])
    const pit = await start({})
    await expect(pit.connect(withId(car.addresses[0], other))).rejects.toThrow('another peer than the one in the address')
    expect([car.links(), pit.links()]).toEqual([[], []])
  })
})

test('a peer that is given its own address, with its id, is told so', async () => {
  const car = await spawn({ listen: TCP })
  await expect(car.connect(withId(car.addresses[0], car))).rejects.toThrow('this peer\'s own address')
})
