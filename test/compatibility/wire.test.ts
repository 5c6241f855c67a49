import { expect, test } from 'vitest'
import { Codec } from '../../src/codec/index.ts'
import { SECRET, spawn, TCP } from '../support/peers.ts'
import { values } from './values.js'
import { dialAsVersion1 } from './version-1-peer.ts'
import golden from './wire-1.json'

test.for(Object.keys(values))('the value %s keeps its bytes', (name) => {
  const codec = new Codec()
  expect(Buffer.from(codec.encode(values[name])).toString('hex')).toBe(golden.values[name])
  expect(codec.decode(Buffer.from(golden.values[name], 'hex'))).toEqual(values[name])
})

test('an invite of version 1 still admits its guest', async () => {
  const car = await spawn({ listen: TCP })
  car.vars.define('speed', 88)
  const fan = await spawn({ invite: golden.invite, connect: car.addresses })
  expect(await fan.vars.get('speed')).toBe(88)
})

test('a peer of version 1 joins, and its golden frames get the golden answers', async () => {
  const { sent, answers } = golden
  const car = await spawn({ name: 'car', listen: TCP })
  const seen = []
  const limit = car.vars.define('limit', 50, { writable: true })
  car.vars.define('speed', 88)
  car.serve({ add: ([a, b]) => a + b, async* laps() { yield 'lap 1' } })
  car.subscribe('alert', (data) => seen.push(data), { onGap: (count) => seen.push(count) })
  car.on('message', ({ data, time }) => seen.push(data, time))

  const old = await dialAsVersion1(car.addresses[0], SECRET)
  old.announce('old', [['subscription', 'lap'], ['watch', '1 speed'], ['variable', 'temp'], ['kind-to-come', 'x']])
  await car.waitFor('old')
  car.publish('lap', 7)
  car.vars.watch('temp', (value) => seen.push(value))
  old.send(0, 1, 42)
  old.send(2, 99)
  old.sendEntries(2, 0, 1, sent.call + sent.read + sent.write + sent.missing + sent.late + sent.stream + sent.credit)
  old.sendEntries(4, 5, 1, sent.topic + sent.unknown + sent.gap + sent.broadcast)
  old.sendEntries(3, 4, 1, sent.value)

  await expect.poll(() => [seen, limit.value]).toEqual([['hot', 3, 'hello', 5, 41], 60])
  const byLane = {
    0: ['00000002022a'],
    2: [answers.call, answers.read, answers.write, answers.missing, answers.code, answers.late],
    3: [answers.value],
    4: [answers.topic],
    5: [answers.stream, answers.item]
  }
  for (const [lane, frames] of Object.entries(byLane)) {
    await expect.poll(() => frames.filter((hex) => !old.received(lane).includes(hex))).toEqual([])
  }
})
