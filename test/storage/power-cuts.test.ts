import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { HEADER_BYTES } from '../../node/storage/format.ts'
import { openDataDir } from '../../node/storage/index.ts'
import { Log } from '../../node/storage/log.ts'
import { ROOT } from '../support/child.ts'
import { fails } from '../support/peers.ts'
import { noise, range, until } from '../support/until.ts'
import { errno, fillableDisks, interceptFiles } from './disks.ts'
import { tempFolder } from './folders.ts'

const change = (key) => ({ table: 't', key, record: { bytes: noise(8, key.length), note: [1, 2] } })

/** The keys that a start finds in these files. */
async function keysAfter(folder, files) {
  rmSync(join(folder, 'data.new'), { force: true })
  for (const [name, bytes] of Object.entries<any>(files)) writeFileSync(join(folder, name), bytes)
  const log = new Log(join(folder, 'data'))
  const keys = new Set()
  await log.open(({ key, record }) => record ? keys.add(key) : keys.delete(key), () => []).finally(() => log.close())
  return [...keys].join()
}

/** The file after each of three writes. */
async function threeWrites(folder) {
  const log = new Log(join(folder, 'data'))
  await log.open(() => {}, () => [])
  const files = [readFileSync(log.path)]
  for (const key of ['a', 'bb', 'ccc']) {
    await log.append([change(key)])
    files.push(readFileSync(log.path))
  }
  await log.close()
  return files
}

test('a header that is torn at any byte costs nothing, with the next write torn as well', async () => {
  const folder = tempFolder()
  const files = await threeWrites(folder)
  for (const [count, expected] of [[1, 'a'], [2, 'a,bb']] as const) {
    const [before, after, next] = files.slice(count - 1)
    const frame = next.subarray(after.length)
    for (const cut of range(HEADER_BYTES + 1)) {
      for (const [first, second] of [[after, before], [before, after]]) {
        const header = Buffer.concat([first.subarray(0, cut), second.subarray(cut, HEADER_BYTES)])
        for (const tail of [Buffer.alloc(0), frame.subarray(0, 1 + cut)]) {
          expect(await keysAfter(folder, { data: Buffer.concat([header, after.subarray(HEADER_BYTES), tail]) })).toBe(expected)
        }
      }
    }
  }
})

test('a header of junk costs nothing if every frame is whole, and is damage if one is not', async () => {
  const folder = tempFolder()
  const data = (await threeWrites(folder)).at(-1)
  expect(await keysAfter(folder, { data: data.fill(0xff, 0, HEADER_BYTES) })).toBe('a,bb,ccc')
  await fails(keysAfter(folder, { data: data.fill(0, 30, 34) }), 'STORAGE', /damaged/)
})

test('a compaction that is cut at any byte, or between any two steps, costs nothing', async () => {
  const [folder, copy] = [tempFolder(), tempFolder()]
  await threeWrites(folder)
  const log = new Log(join(folder, 'data'))
  await log.open(() => {}, () => [])
  await log.append([{ table: 't', key: 'bb' }])
  const images = []
  const steps = []
  const stop = await interceptFiles((path, method, [bytes, , , position]) => {
    const data = readFileSync(log.path)
    const draft = existsSync(`${log.path}.new`) ? readFileSync(`${log.path}.new`) : undefined
    steps.push(`${method} ${path === folder ? 'folder' : path.slice(folder.length + 1)}`)
    if (method !== 'write') return images.push(draft ? { data, 'data.new': draft } : { data })
    for (const cut of range(bytes.length)) {
      const torn = Buffer.alloc(Math.max(draft.length, position + cut))
      draft.copy(torn)
      bytes.copy(torn, position, 0, cut)
      images.push({ data, 'data.new': torn })
    }
  })
  await log.rewrite(['a', 'ccc'].map(change)).finally(stop)
  await log.close()
  expect(steps).toEqual(['write data.new', 'write data.new', 'sync data.new', 'sync folder'])
  for (const image of images) expect(await keysAfter(copy, image)).toBe('a,ccc')
})

test('after a compaction fails at any step, writes go on, and none is acknowledged before the rename is durable', async () => {
  for (const failing of range(4)) {
    const folder = tempFolder()
    await threeWrites(folder)
    const log = new Log(join(folder, 'data'))
    await log.open(() => {}, () => [])
    await log.append([change('a')])
    const paths = []
    const stop = await interceptFiles((path) => {
      if (paths.push(path) === failing + 1) throw errno('EIO')
    })
    await expect(log.rewrite(['a', 'bb', 'ccc'].map(change))).rejects.toThrow('EIO')
    await log.append([change('dddd')]).finally(stop)
    await log.close()
    expect([paths[failing + 1], existsSync(`${log.path}.new`)]).toEqual([folder, false])
    expect(await keysAfter(folder, {})).toBe('a,bb,ccc,dddd')
  }
})

test.each([3, 2000])('%i writes that a full disk refused are stored when it has room, with no further write', async (count) => {
  const folder = tempFolder()
  const { full, restore } = await fillableDisks()
  onTestFinished(restore)
  const storage = await openDataDir(folder)
  onTestFinished(storage.close)
  full.add(folder)
  await fails(Promise.all(range(count).map((i) => storage.table('t').set(`k${i}`, noise(4)))), 'STORAGE', /disk is full/)
  await fails(storage.table('t').set('last', noise(4)), 'STORAGE', /disk is full/)
  full.clear()
  await until(() => statSync(join(folder, 'data')).size > HEADER_BYTES)
  expect((await keysAfter(tempFolder(), { data: readFileSync(join(folder, 'data')) })).split(',')).toHaveLength(count + 1)
  await storage.table('t').set('after', noise(4))
})

test('a read-only file system gets a message that names the cure, for a new folder and for one in use', async () => {
  const parent = tempFolder()
  await (await openDataDir(join(parent, 'used'))).close()
  const script = `
    import { openDataDir } from './dist/node/storage/index.js'
    for (const name of ['used', 'new', 'new/and/deep']) await openDataDir('${parent}/' + name).catch((e) => console.log(e.code, e.message))`
  const mount = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && exec "$1" --input-type=module --eval "$2"'
  const args = ['-rm', 'sh', '-c', mount, parent, process.execPath, script]
  const { stdout, stderr } = spawnSync('unshare', args, { cwd: ROOT, encoding: 'utf8' })
  expect(stdout.match(/^STORAGE .*read-only.*writable partition.*leave dataDir out/gm), stdout + stderr).toHaveLength(3)
})
