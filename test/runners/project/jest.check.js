import { expect, test } from '@jest/globals'
import { readFile } from 'node:fs/promises'
import { createNetwork, PinetError } from 'pinet-mesh/testing'

test('peers link, and values and errors are of the test\'s own realm', async () => {
  const network = createNetwork()
  const car = await network.createPeer({ name: 'car' })
  const ui = await network.createPeer({ connect: car.addresses })
  const options = { to: 'car', timeoutMs: 40_000 }
  const value = [Uint8Array.of(1), Float32Array.of(2), new Date(3), new Map([[4, {}]])]
  // Node's own functions give objects of the realm outside Jest's.
  expect(await ui.call('pinet.echo', structuredClone(value), options)).toStrictEqual(value)
  car.handle('read', () => readFile('no such file'))
  const error = await ui.call('read', null, options).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(PinetError)
  expect(error.cause).toMatchObject({ code: 'ENOENT', syscall: 'open', message: expect.stringMatching(/^ENOENT/) })
  await network.stop()
}, 50_000)
