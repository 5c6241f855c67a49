import { expect, onTestFinished, test } from 'vitest'
import { spawn, WS } from '../support/peers.ts'
import { createShaper, PROFILES } from '../support/shaper.js'
import { noise, range, record } from '../support/until.ts'

test.for(['car', 'pit'])('a WebSocket link stays up when its rate falls just before a large write from the %s', async (sender) => {
  const options = { deadAfterMs: 2000, timeoutMs: 60_000 }
  const car = await spawn({ name: 'car', listen: WS, ...options })
  const wire = await createShaper(car.addresses[0])
  onTestFinished(() => wire.close())
  const pit = await spawn({ connect: wire.address, ...options })
  const unlinks = [record(car, 'unlink'), record(pit, 'unlink')]
  const [from, to] = sender === 'car' ? [car, pit] : [pit, car]
  from.handle('log', (bytes) => noise(bytes))
  for (const round of range(20)) await to.call('log', 500_000 + round)
  wire.shape(PROFILES.radio)
  expect([(await to.call('log', 24_000)).length, unlinks]).toEqual([24_000, [[], []]])
})
