import { expect, test } from 'vitest'
import { meshed } from '../support/peers.ts'
import { RADIO, simulated } from '../support/simulated-time.ts'
import { noise, range, sleep, until } from '../support/until.ts'

test('a loss is reported ahead of a direct message that was sent after it and had to wait', async () => {
  const network = simulated()
  const car = await network.spawn({ name: 'car', limits: { replayBytes: 4096 } })
  network.shape('car', 'pit', RADIO)
  const pit = await network.spawn({ name: 'pit', connect: car.addresses })
  const heard = []
  await meshed(car, pit)
  await pit.subscribe('lap', () => {}, { onGap() {} }).ready
  pit.on('message', ({ data }) => heard.push(data))
  pit.on('error', ({ message }) => heard.push(/^Lost \d+/.exec(message)?.[0]))
  await sleep(3000)

  // The radio's window is full, so the broadcast waits. The wider one after the outage has room for the message.
  network.hold('car', 'pit')
  for (const lap of range(10)) void car.publish('lap', noise(16_000, lap))
  await sleep(100)
  void car.broadcast('lost')
  await until(() => car.status === 'offline')
  const sent = car.send('pit', 'waited', { timeoutMs: 60_000 })
  for (const size of [16_000, 16_000]) {
    void car.publish('lap', noise(size))
    await sleep(100)
  }
  network.heal()
  await sent
  await expect.poll(() => heard).toEqual(['Lost 1', 'waited'])
})
