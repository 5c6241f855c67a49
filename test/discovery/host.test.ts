import { expect, onTestFinished, test, vi } from 'vitest'
import { withEnvironment } from '../../node/environment.ts'
import { fails, spawn } from '../support/peers.ts'
import { freeRange } from '../support/ports.ts'
import { record, until } from '../support/until.ts'

test('programs on one computer find each other with no address, more of them than there are ports', async () => {
  const options = { ...await freeRange(), secret: undefined }
  const first = await spawn({ name: 'first', ...options })
  const heard = record(first, 'message')
  const second = await spawn({ name: 'second', hub: true, ...options })
  second.broadcast('right away')
  const rest = await Promise.all([1, 2].map(() => spawn(options)))
  await expect.poll(() => [first, second, ...rest].map((peer) => peer.peers({ onHost: true }).length)).toEqual([3, 3, 3, 3])
  expect([first.addresses, second.addresses]).toEqual([0, 1].map((i) => [`tcp://127.0.0.1:${options.portStart + i}`]))
  expect([heard[0].data, first.peers({ hubsOnly: true })[0].name]).toEqual(['right away', 'second'])
})

test('another network in the range is passed over in silence, and another secret is reported', async () => {
  const range = await freeRange()
  const car = await spawn({ name: 'car', ...range })
  const pit = await spawn({ network: 'pit', ...range })
  await pit.callAll('pinet.echo')
  expect([car.stats().errors, pit.stats().errors]).toEqual([[], []])
  const mistaken = await spawn({ secret: 'typo', ...range })
  await until(() => mistaken.stats().errors.some(({ code }) => code === 'BAD_SECRET'))
  expect([car, pit, mistaken].map((peer) => peer.peers())).toEqual([[], [], []])
})

test('options beat PINET_ variables, which beat NET_ variables', () => {
  const env = { NET_GROUP: 'old', NET_IS_HUB: 'True', NET_PORT: '4000', NET_PORT_RANGE: '9', PINET_DISCOVER: 'host' }
  expect(withEnvironment({}, env)).toMatchObject({ group: 'old', hub: true, portStart: 4000, portRange: 9, discover: 'host' })
  const both = { ...env, PINET_GROUP: 'new', PINET_HUB: '0', NET_PORT_START: '4100', PINET_SECRET: 's' }
  expect(withEnvironment({}, both)).toMatchObject({ group: 'new', hub: false, portStart: 4100, secret: 's' })
  expect(withEnvironment({ group: 'mine', open: true, portStart: 1 }, both))
    .toMatchObject({ group: 'mine', secret: undefined, portStart: 1 })
  expect(withEnvironment({}, { NET_PORT: 'tcp://of another program' }).portStart).toBeUndefined()
})

test('createPeer reads the environment, and names a variable that is wrong', async () => {
  onTestFinished(() => void vi.unstubAllEnvs())
  vi.stubEnv('NET_GROUP', 'drive')
  expect((await spawn()).topology()[0].group).toBe('drive')
  vi.stubEnv('NET_IS_HUB', 'hub')
  expect((await spawn()).topology()[0].hub).toBe(true)
  vi.stubEnv('PINET_HUB', 'maybe')
  await fails(spawn(), 'INVALID', /PINET_HUB must be true or false/)
})
