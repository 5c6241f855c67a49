import { expect, test } from 'vitest'
import { spawn } from '../support/peers.ts'
import { car, jsonLines, pinet, scratch, start, up } from './pinet.ts'

test('up stores the DHT, and keeps it and its identity in --data-dir', async () => {
  const folder = scratch()
  const first = await up(['--data-dir', folder])
  const user = await spawn({ name: 'user', connect: first.addresses })
  await user.dht.set('lap', 3n)
  await first.child.printed(/user joined/)
  expect(await first.child.kill('SIGTERM')).toBe(0)
  const second = await up(['--data-dir', folder])
  expect(second.id).toBe(first.id)
  expect((await pinet(['dht', 'get', 'lap', '-c', second.addresses[0]])).stdout).toBe('3n\n')
})

test('up refuses a port that is taken, and an open listener that was not asked for', async () => {
  const { at } = await car()
  const [taken, open] = await Promise.all([
    pinet(['up', '-l', at[1]]),
    pinet(['up', '-l', 'ws://127.0.0.1:0'], { env: { PINET_SECRET: '' } })
  ])
  expect([taken.code, taken.stderr]).toEqual([1, expect.stringContaining('another program has that port')])
  expect([open.code, open.stderr]).toEqual([2, expect.stringContaining('allow that with --open')])
})

test('the dht commands', async () => {
  const { peer, at } = await car()
  await peer.dht.join()
  await peer.dht.setMany({ job: 'wash', old: 1, driver: { name: 'A' } })
  const dht = (...args) => pinet(['dht', ...args, ...at])
  const watcher = start(['dht', 'watch', '-n', '4', '--json', ...at])
  await watcher.printed(/Watching/)
  const writes = await Promise.all([
    dht('set', '{"$bytes":"AP8="}', '-1'),
    dht('merge', 'driver', '{"laps":3}'),
    dht('delete', 'old'),
    dht('pop', 'job')
  ])
  expect(writes.map(({ code, stdout }) => [code, stdout])).toEqual([[0, ''], [0, ''], [0, ''], [0, 'wash\n']])
  expect(jsonLines((await watcher.done).stdout).map(({ type }) => type).sort()).toEqual(['delete', 'delete', 'set', 'set'])

  const [gone, keys, entries, lookup, ring] = await Promise.all([
    dht('get', 'old'),
    dht('keys'),
    dht('entries', '--json'),
    dht('lookup', 'driver'),
    dht('ring')
  ])
  expect([gone.code, gone.stdout]).toEqual([5, ''])
  expect(keys.stdout.split('\n').sort()).toEqual(['', 'driver', '{"$bytes":"AP8="}'])
  expect(jsonLines(entries.stdout)).toContainEqual({ key: 'driver', value: { name: 'A', laps: 3 } })
  expect(lookup.stdout).toMatch(/Owner +car\n/)
  expect(ring.stdout).toMatch(/\ncar +0\.\d{4} +100\.0%\n$/)
})
