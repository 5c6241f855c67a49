import { expect, test } from 'vitest'
import { startProcess, tempFolder } from '../storage/folders.ts'
import { spawn, TCP } from '../support/peers.ts'
import { range, until } from '../support/until.ts'
import { PATIENT } from './rings.ts'

test('8 processes lose no acknowledged key to two kills, two more, and a power cut of all', async () => {
  const client = await spawn({ ...PATIENT, listen: TCP })
  const folders = range(8).map(() => tempFolder())
  const members = await Promise.all(folders.map((dataDir, i) => startProcess({ ...PATIENT, name: `m${i}`, dataDir, connect: client.addresses }, `
    peer.handle('stored', () => peer.dht.ring().stored)
    await peer.dht.join()`)))
  const acknowledged = new Map()
  const kill = (children) => Promise.all(children.map((child) => child.kill()))
  const expectAll = async () => {
    const values = await Promise.all([...acknowledged.keys()].map((key) => client.dht.get(key)))
    expect(values).toEqual([...acknowledged.values()])
  }
  const repaired = (count) => until(async () => {
    const stored = (await client.callAll('stored')).map(({ value }: any) => value)
    return stored.length === count && stored.reduce((a, b) => a + b) === 1000 * Math.min(5, count)
  }, 100_000)

  // Neighbours share the most keys, so they are the worst to lose together.
  const inOrder = client.dht.ring().members.map(({ id }) => members.find((child) => child.id === id))
  let next = 0
  const writing = Promise.all(range(16).map(async () => {
    for (let i = next++; i < 1000; i = next++) {
      // A write that was under way at a killed peer fails, and is made again.
      while (!await client.dht.set(`key${i}`, i).then(() => true, ({ code }) => {
        expect(['PEER_LOST', 'NO_QUORUM']).toContain(code)
      }));
      acknowledged.set(`key${i}`, i)
    }
  }))
  await until(() => acknowledged.size >= 300, 100_000)
  await kill(inOrder.slice(0, 2))
  await writing
  await repaired(6)
  await kill(inOrder.slice(2, 4))
  await expectAll()

  // The four that were killed first come back with these keys out of date.
  await client.dht.setMany(range(100).map((i) => [`key${i}`, 'new']))
  for (const i of range(100)) acknowledged.set(`key${i}`, 'new')
  await kill(members)
  await Promise.all(folders.map(async (dataDir) => {
    const peer = await spawn({ ...PATIENT, dataDir, connect: client.addresses })
    peer.handle('stored', () => peer.dht.ring().stored)
    await peer.dht.join({ minMembers: 8 })
  }))
  await expectAll()
  await repaired(8)
}, 400_000)
