import { expect, test } from 'vitest'
import { runScript } from '../support/child.ts'
import { SECRET, spawn, TCP } from '../support/peers.ts'
import { until } from '../support/until.ts'

test('a process whose clocks are both far off gives right times to a member and its spectator', async () => {
  const stand = await spawn({ name: 'stand', listen: TCP })
  const invite = stand.invite({ read: ['**'], subscribe: ['**'], spectator: true })
  const viewer = await spawn({ invite, connect: stand.addresses })
  const times: number[] = []
  const note = (_value, { time }) => times.push(time)
  for (const peer of [stand, viewer]) await Promise.all([peer.subscribe('lap', note).ready, peer.vars.watch('rpm', note).ready])

  const start = Date.now()
  runScript(`
    const [wall, uptime] = [Date.now, performance.now.bind(performance)]
    Date.now = () => wall() - 1e11
    performance.now = () => uptime() + 1e9
    const connect = ${JSON.stringify(stand.addresses)}
    const car = await createPeer({ connect, secret: '${SECRET}' })
    const guest = await createPeer({ connect, invite: '${stand.invite({ publish: ['lap'] })}' })
    car.vars.define('rpm', 1)
    await Promise.all([car.publish('lap', 1), guest.publish('lap', 2)])
  `)
  await until(() => times.length === 6, 50_000)
  await stand.publish('lap', 3)
  await until(() => times.length === 8)
  expect(times.filter((time) => time < start - 50 || time > Date.now() + 50)).toEqual([])
})
