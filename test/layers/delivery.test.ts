import { expect, onTestFinished, test } from 'vitest'
import { nextTurn, Turn } from '../../src/base/turn.ts'
import { Channel, Delivery, EntryType } from '../../src/delivery/index.ts'
import { range, seeded, until } from '../support/until.ts'
import { endOf, liveSession } from './fakes.ts'

test('entries arrive once and in order over a router that loses, repeats and reorders', async () => {
  const random = seeded(1)
  const sessions = [liveSession(1, 'car'), liveSession(2, 'pit')]
  const route = { isFast: true, roundTripMs: 0, link: { active: { queuedIn: () => 0 } } }
  const underWay: Array<() => void> = []
  const carry = (arrive) => {
    for (let copies = Math.floor(random() * 3); copies > 0; copies--) underWay.splice(random() * (underWay.length + 1), 0, arrive)
  }
  const ends = sessions.map((self, i) => {
    const other = () => ends[1 - i].arrivals
    const router = {
      send: (packet) => carry(() => other().packet(self, packet, packet.targets[0].after)),
      sendReceipt: (_to, kind, channel, serial) => carry(() => other().receipt(self, { kind, channel, serial }))
    }
    return new Delivery({ ...endOf(self, sessions[1 - i]), routes: { to: () => route }, router, turn: new Turn() })
  })
  onTestFinished(() => ends.forEach((end) => end.stop()))
  const [car, pit] = ends
  const got: number[] = []
  pit.inbox.on(EntryType.Topic, (_from, { id }) => got.push(id))

  for (const id of range(20)) {
    car.outbox(Channel.Messages).post([sessions[1]], { type: EntryType.Topic, name: 'n', id, stamp: 0, payload: Uint8Array.of(0) })
    await nextTurn()
  }
  await until(() => {
    for (const arrive of underWay.splice(0)) arrive()
    car.probe()
    return car.bytesInDoubt(() => true) === 0
  })
  expect(got).toEqual(range(20))
})
