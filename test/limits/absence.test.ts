import { expect, test } from 'vitest'
import { Channel, EntryType } from '../../src/mesh/entries.ts'
import { createRogue } from '../fuzz/rogue.ts'
import { encode } from '../fuzz/wire.ts'
import { memory, meshed, spawn, TCP } from '../support/peers.ts'
import { record, until } from '../support/until.ts'

test('a message that is dropped after replayMs is reported when its receiver returns', async () => {
  const network = memory()
  const sender = await network.spawn({ name: 'sender', limits: { replayMs: 1 } })
  const receiver = await network.spawn({ name: 'receiver', connect: sender.addresses })
  const [errors, messages] = [record(receiver, 'error'), record(receiver, 'message')]
  await meshed(sender, receiver)
  network.hold(sender, receiver)
  sender.broadcast('lost')
  network.cut(sender, receiver)
  await until(() => sender.status === 'offline')
  // Absent peers are given up once a second, and nothing shows it.
  const { uptimeMs } = sender.stats()
  await until(() => sender.stats().uptimeMs > uptimeMs + 1200)
  network.heal()
  await expect.poll(() => errors.map(({ message }) => message)).toEqual([expect.stringMatching(/^Lost an unknown number of messages/)])
  expect(messages).toEqual([])
})

test('a run whose values came while an older run passed for the live one is asked for them again', async () => {
  const watcher = await spawn({ listen: TCP })
  watcher.vars.watch('speed', () => {})
  const rogue = await createRogue()
  const [owner, shadow] = [await rogue.join(watcher.addresses[0]), await rogue.join(watcher.addresses[0])]
  await owner.packet([{ type: EntryType.Value, name: 'speed', id: 1, payload: encode(50) }], { channel: Channel.Variables })
  await owner.survives()
  shadow.close()
  await expect.poll(() => owner.entries.map(({ name }) => name)).toContain('pinet.resend')
})
