import { AbstractMessageStream } from '@libp2p/utils'
import { expect, onTestFinished, test, vi } from 'vitest'
import { spawn, TCP } from '../support/peers.ts'

test('@libp2p/tcp still shows its socket, so calls pass by its streams', async () => {
  const car = await spawn({ name: 'car', listen: TCP })
  const ui = await spawn({ connect: car.addresses })
  await ui.waitFor('car')
  const spies = (['send', 'onData'] as const).map((method) => vi.spyOn(AbstractMessageStream.prototype, method))
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()))
  expect(await ui.call('pinet.echo', 1, { to: 'car' })).toBe(1)
  expect(spies.map(({ mock }) => mock.calls.length)).toEqual([0, 0])
  await spawn({ connect: car.addresses }).then((other) => other.waitFor('car'))
  expect(spies[0].mock.calls.length, 'a handshake does use them').toBeGreaterThan(0)
})
