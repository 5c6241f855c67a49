import { expect, test } from 'vitest'
import { SECRET } from '../support/peers.ts'
import { simulated } from '../support/simulated-time.ts'
import { failure, record, sleep } from '../support/until.ts'

test.for<[string, (peer) => unknown, string]>([
  ['an MQTT pattern', (peer) => peer.subscribe('car/+/rpm', () => {}), '"car.*.rpm"'],
  ['an MQTT pattern in a watch', (peer) => peer.vars.watch('car/#', () => {}), '"car.**"'],
  ['a NATS pattern', (peer) => peer.subscribe('car.>', () => {}), '"car.**"'],
  ['a star between slashes', (peer) => peer.subscribe('car/*', () => {}), 'one whole segment'],
  ['retain', (peer) => peer.publish('rpm', 1, { retain: true }), 'use a variable'],
  ['a second value', (peer) => peer.publish('move', 1, 2), 'one value'],
  ['a second value in an array', (peer) => peer.publish('move', 1, [2]), 'one value'],
  ['a callback', (peer) => peer.publish('move', 1, () => {}), 'no callback'],
  ['a callback after options', (peer) => peer.broadcast(1, {}, () => {}), 'no callback']
])('%s is pointed out, and once only', async ([, habit, hint]) => {
  const peer = await simulated().spawn({ listen: [] })
  const errors = record(peer, 'error')
  const thrown = await Promise.resolve().then(() => habit(peer)).then(() => void habit(peer), (error) => error)
  expect([thrown ?? errors].flat().map(({ message }) => message)).toEqual([expect.stringContaining(hint)])
})

test('names with slashes, and known options, bring no hint', async () => {
  const peer = await simulated().spawn({ listen: [] })
  const errors = record(peer, 'error')
  peer.subscribe('car/rpm', () => {})
  await peer.publish('car/rpm', 1, { maxAgeMs: 100 })
  await peer.publish('car/rpm', 1, undefined)
  expect(errors).toEqual([])
})

test.for(['callAll', 'snapshot'])('%s says why it finds no one while every dial fails', async (method) => {
  const peer = await simulated().spawn({ connect: 'memory://car' })
  const errors = record(peer, 'error')
  const ask = () => method === 'callAll' ? peer.callAll('status') : peer.vars.snapshot()
  expect([Object.keys(await ask()), Object.keys(await ask())]).toEqual([[], []])
  expect(errors.map(({ code, message }) => [code, message])).toEqual([['UNREACHABLE', expect.stringContaining('memory://car')]])
})

test.for([[`${SECRET}\n`, SECRET], [SECRET, ` ${SECRET}`]])('whitespace around a secret is named: %j and %j', async ([ours, theirs]) => {
  const network = simulated()
  const car = await network.spawn({ name: 'car', secret: theirs })
  const pit = await network.spawn({ connect: car.addresses, secret: ours, listen: [] })
  await sleep(100)
  for (const { code, message } of [await failure(pit.callAll('status')), await failure(pit.vars.snapshot())]) {
    expect([code, message]).toEqual(['BAD_SECRET', expect.stringContaining('whitespace')])
  }
})
