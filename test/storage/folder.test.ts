import { appendFileSync, chmodSync, cpSync, existsSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import zlib, { crc32 } from 'node:zlib'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { crc32 as ourCrc32 } from '../../node/storage/crc32.ts'
import { openDataDir } from '../../node/storage/index.ts'
import { collect } from '../dht/rings.ts'
import { fuzzed } from '../fuzz/settings.ts'
import { fails, spawn, TCP } from '../support/peers.ts'
import { noise, range } from '../support/until.ts'
import { tempFolder } from './folders.ts'

/** Every entry of the table `t`, after a fresh start. */
async function reopen(folder) {
  const storage = await openDataDir(folder)
  const entries = new Map(storage.table('t').entries())
  await storage.close()
  return entries
}

/** Writes each entry in a sync of its own. */
async function fill(folder, count) {
  const storage = await openDataDir(folder)
  const entries = new Map(range(count).map((i) => [`key${i}`, noise(4 * i, i)]))
  for (const [key, value] of entries) await storage.table('t').set(key, value)
  await storage.close()
  return entries
}

/** Watches a method of every open file. */
async function spyOnFiles(method) {
  const file = await open(process.execPath)
  await file.close()
  const spy = vi.spyOn(Object.getPrototypeOf(file), method)
  onTestFinished(() => spy.mockRestore())
  return spy
}

test('the checksum is the same on a Node that has no zlib.crc32', () => {
  const samples = [0, 1, 70_000].map((length) => noise(length, length))
  const expected = samples.map((bytes) => crc32(bytes))
  const own = Object.getOwnPropertyDescriptor(zlib, 'crc32')
  onTestFinished(() => void Object.defineProperty(zlib, 'crc32', own))
  Object.defineProperty(zlib, 'crc32', { value: undefined })
  expect(samples.map((bytes) => ourCrc32(bytes))).toEqual(expected)
})

test('the folder that format 1 wrote opens whole', async () => {
  const dataDir = tempFolder()
  cpSync(new URL('format-1', import.meta.url), dataDir, { recursive: true })
  const { id, revoked, positions } = JSON.parse(readFileSync(join(dataDir, 'expected.json'), 'utf8'))
  const peer = await spawn({ dataDir, listen: TCP })
  await peer.dht.join()
  expect(peer.id).toBe(id)
  expect(peer.vars.define('limit', {}, { persist: true }).value).toEqual({ kmh: 80, since: new Date(1000), odometer: 7n })
  expect(Object.fromEntries(peer.sharedMap('seats'))).toEqual({ driver: { tilt: 3, heat: true }, 速度: '一百' })
  const entries = await collect(peer.dht.entries())
  expect(entries).toHaveLength(2)
  expect(entries).toEqual(expect.arrayContaining([['trip', { km: 12, litres: 1 }], [Uint8Array.of(0, 255), new Set([1])]]))
  // These pin the key hash and the slots, on which peers of different versions must agree.
  expect([(await peer.dht.lookup('trip')).position, peer.dht.ring().self.position]).toEqual(positions)
  await fails((await spawn({ invite: revoked })).connect(peer.addresses[0]), 'DENIED', /revoked/)
})

test('a revocation survives a restart', async () => {
  const dataDir = tempFolder()
  const first = await spawn({ dataDir })
  const [revoked, kept] = range(2).map(() => first.invite({ read: ['speed'] }))
  await first.revoke(revoked)
  await first.stop()
  const { addresses: [address], id } = await spawn({ dataDir, listen: TCP })
  await fails((await spawn({ invite: revoked })).connect(address), 'DENIED', /revoked/)
  expect((await (await spawn({ invite: kept })).connect(address)).id).toBe(id)
})

test('the folder is made private, is locked by any path, and is freed when the start fails', async () => {
  const parent = tempFolder()
  const dataDir = join(parent, 'a', 'b')
  const peer = await spawn({ dataDir, listen: TCP })
  expect(['.', 'identity', 'data'].map((name) => statSync(join(dataDir, name)).mode & 0o777)).toEqual([0o700, 0o600, 0o600])
  symlinkSync(dataDir, join(parent, 'link'))
  await fails(spawn({ dataDir: join(parent, 'link') }), 'STORAGE', /in use by another live peer/)
  await fails(spawn({ dataDir: join(parent, 'c'), listen: peer.addresses }), 'ADDRESS_IN_USE')
  chmodSync(join(parent, 'c', 'identity'), 0o644)
  await spawn({ dataDir: join(parent, 'c') })
  expect(statSync(join(parent, 'c', 'identity')).mode & 0o777).toBe(0o600)
  await fails(spawn({ dataDir: join(dataDir, 'data') }), 'STORAGE', /Cannot open the dataDir/)
  await fails(spawn({ dataDir: '' }), 'INVALID', /dataDir/)
})

test('writes that come together share one sync, and none resolves before it', async () => {
  const storage = await openDataDir(tempFolder())
  const { promise, resolve } = Promise.withResolvers<void>()
  const sync = (await spyOnFiles('datasync')).mockReturnValue(promise)
  let done = 0
  const writes = range(1000).map((i) => storage.table('t').set(`key${i}`, noise(8)).then(() => done++))
  await expect.poll(() => sync.mock.calls.length).toBe(1)
  expect(done).toBe(0)
  resolve()
  await Promise.all(writes)
  await storage.close()
  expect(sync).toHaveBeenCalledOnce()
})

test('a failing disk is named, and writes go on when it recovers', async () => {
  const dataDir = tempFolder()
  const peer = await spawn({ dataDir })
  const map = peer.sharedMap('m')
  ;(await spyOnFiles('datasync')).mockRejectedValueOnce(new Error('ENOSPC: no space left on device'))
  await fails(map.set('first', noise(500)), 'STORAGE', /no space left/)
  await map.set('second', 2)
  await peer.stop()
  expect([...(await spawn({ dataDir })).sharedMap('m').keys()]).toEqual(['first', 'second'])
})

test('a data file that another process has written to is not written over', async () => {
  const folder = tempFolder()
  const storage = await openDataDir(folder)
  onTestFinished(storage.close)
  appendFileSync(join(folder, 'data'), 'other')
  await fails(storage.table('t').set('key', noise(4)), 'STORAGE', /another process/)
  expect(readFileSync(join(folder, 'data'), 'latin1')).toMatch(/other$/)
})

test('the file stays small under rewrites, and keeps what is live', async () => {
  const folder = tempFolder()
  const storage = await openDataDir(folder)
  const table = storage.table('t')
  await Promise.all([table.set('\ud800', noise(0)), table.set('gone', noise(4))])
  for (const i of range(30)) await Promise.all([table.set('big', new Uint8Array(2 ** 20).fill(i)), table.delete('gone')])
  await storage.close()
  expect(statSync(join(folder, 'data')).size).toBeLessThan(8 * 2 ** 20)
  expect([...await reopen(folder)].map(([key, value]) => [key, value.length, value[0]]))
    .toEqual([['\ud800', 0, undefined], ['big', 2 ** 20, 29]])
})

const damage = fc.oneof(
  fc.nat().map((at) => (bytes) => bytes.subarray(0, at % bytes.length)),
  fc.tuple(fc.nat(), fc.nat(7)).map(([at, bit]) => (bytes) => bytes.map((byte, i) => i === at % bytes.length ? byte ^ 1 << bit : byte)),
  fc.tuple(fc.nat(), fc.integer({ min: 1, max: 64 }))
    .map(([at, length]) => (bytes) => bytes.map((byte, i) => i >= at % bytes.length && i < at % bytes.length + length ? 0 : byte)),
  fc.uint8Array({ maxLength: 200 }).map((junk) => () => junk)
)

test.each(['data', 'identity'])('whatever happens to the file "%s", all is there or the damage is named and the file kept', async (name) => {
  const folder = tempFolder()
  const entries = await fill(folder, 8)
  const path = join(folder, name)
  const whole = readFileSync(path)
  const idOf = (storage) => storage.key.publicKey.toString()
  const first = await openDataDir(folder)
  await first.close()
  await fc.assert(fc.asyncProperty(damage, async (harm) => {
    const harmed = Buffer.from(harm(new Uint8Array(whole)))
    writeFileSync(path, harmed)
    await openDataDir(folder).then(async (storage) => {
      await storage.close()
      expect([idOf(storage), new Map(storage.table('t').entries())]).toEqual([idOf(first), entries])
    }, (error) => {
      expect(error).toMatchObject({ code: 'STORAGE', message: expect.stringMatching(/damaged|empty/) })
      expect(error.message).toContain(path)
      expect(error.message).not.toMatch(/[0-9a-f]{32}/)
      expect(readFileSync(path)).toEqual(harmed)
    })
  }), { ...fuzzed(0.5), examples: [[() => new Uint8Array(0)]] })
})

test('a write that a power cut tore, at any byte, costs nothing that was acknowledged', async () => {
  const folder = tempFolder()
  const path = join(folder, 'data')
  const entries = await fill(folder, 3)
  const before = readFileSync(path)
  await fill(folder, 1)
  const tail = readFileSync(path).subarray(before.length)
  for (const length of range(tail.length)) {
    writeFileSync(path, Buffer.concat([before, tail.subarray(0, length), Buffer.alloc(length % 2 * 100)]))
    expect(await reopen(folder)).toEqual(entries)
  }
})

test('the cures that the errors name work, and a later format is refused', async () => {
  const folder = tempFolder()
  const path = join(folder, 'data')
  const entries = await fill(folder, 5)
  const bytes = readFileSync(path)
  writeFileSync(path, bytes.subarray(0, -3))
  await fails(reopen(folder), 'STORAGE', /truncated.*data\.salvage/)
  cpSync(path, `${path}.salvage`)
  rmSync(path)
  entries.delete('key4')
  expect([await reopen(folder), await reopen(folder), existsSync(`${path}.damaged`)]).toEqual([entries, entries, true])

  bytes.writeUInt16BE(2, 10)
  bytes.writeUInt32BE(crc32(bytes.subarray(0, 18)), 18)
  writeFileSync(path, bytes)
  await fails(reopen(folder), 'STORAGE', /format 2.*Upgrade/)
})
