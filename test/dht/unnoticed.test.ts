import { expect, test } from 'vitest'
import { meshed, proxyTo, spawn, TCP } from '../support/peers.ts'
import { record } from '../support/until.ts'
import { numbered, PATIENT, repaired } from './rings.ts'

test('writes from a partition that only one side noticed reach the other side at once', async () => {
  const unaware = await spawn({ ...PATIENT, listen: TCP })
  const proxy = await proxyTo(unaware.addresses[0])
  const writer = await spawn({ ...PATIENT, connect: proxy.address })
  await meshed(writer, unaware)
  await Promise.all([writer, unaware].flatMap((peer) => [peer.dht.join(), peer.sharedMap('crew').ready]))
  await writer.dht.set('before', 0)
  await repaired([writer, unaware], 1)
  const heard = new Set()
  await unaware.dht.watch(({ key }) => heard.add(key)).ready
  const left = record(unaware, 'leave')

  // The old link still looks alive at the far end when the new one comes up.
  proxy.hold()
  await writer.disconnect(unaware.id)
  await Promise.all([writer.dht.setMany(numbered(20)), writer.sharedMap('crew').set('driver', 1)])
  await writer.connect(unaware.addresses[0])

  await expect.poll(() => [unaware.dht.ring().stored, unaware.sharedMap('crew').get('driver')]).toEqual([21, 1])
  await writer.dht.setMany(numbered(20, 'later'))
  await expect.poll(() => [...numbered(20, 'later').keys()].filter((key) => !heard.has(key))).toEqual([])
  expect(left).toEqual([])
})
