import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { PATIENT } from '../dht/rings.ts'
import { fails, proxyTo, spawn, TCP } from '../support/peers.ts'
import { range, record, until } from '../support/until.ts'
import { startProcess, tempFolder } from './folders.ts'

test('a peer that is killed and restarted while its old link looks alive is reached at once, both ways', async () => {
  const dataDir = tempFolder()
  const hub = await spawn({ ...PATIENT, name: 'hub', listen: TCP })
  const proxy = await proxyTo(hub.addresses[0])
  hub.handle('back', () => 'from the hub')
  const start = (run, connect) => startProcess({ name: 'pi', dataDir, connect }, `
    peer.handle('run', async () => [${run}, await peer.call('back')])
    await peer.call('back')`)
  const first = await start(1, proxy.address)
  expect(await hub.call('run')).toEqual([1, 'from the hub'])
  proxy.hold()
  await first.kill()
  const second = await start(2, hub.addresses)
  expect(await hub.call('run', null, { to: first.id })).toEqual([2, 'from the hub'])
  expect([second.id, hub.peers().length]).toEqual([first.id, 1])
  expect(second.output).not.toContain('DUPLICATE')
})

test('a cloned folder is reported, the two do not evict each other, and deleting one identity cures it', async () => {
  const [original, clone] = [tempFolder(), tempFolder()]
  const hub = await spawn({ ...PATIENT, listen: TCP })
  const options = (name, dataDir) => ({ name, dataDir, connect: hub.addresses })
  const first = await startProcess(options('first', original), `
    await peer.dht.join()
    await peer.dht.set('key', 'kept')
    await peer.vars.define('limit', 0, { persist: true }).set(80)`)
  cpSync(original, clone, { recursive: true })
  const joins = record(hub, 'join')
  const second = await startProcess(options('second', clone))
  for (const child of [first, second]) await child.printed(/DUPLICATE.*identity.*delete the identity file/)
  expect(joins.length).toBeLessThan(3)

  await second.kill()
  rmSync(join(clone, 'identity'))
  const cured = await startProcess(options('second', clone), `
    await peer.dht.join()
    peer.vars.define('limit', 0, { persist: true })`)
  expect(cured.id).not.toBe(first.id)
  expect(await hub.vars.get('limit', { from: 'first' })).toBe(80)
  await first.kill()
  expect([await hub.vars.get('limit', { from: cured.id }), await hub.dht.get('key')]).toEqual([80, 'kept'])
  expect(cured.output).not.toContain('DUPLICATE')
})

test('with clocks in 1970 and a year ahead, stepped on the way, the later write wins and nothing times out', async () => {
  const YEAR = 365 * 86_400_000
  const hub = await spawn({ ...PATIENT, listen: TCP })
  const map = hub.sharedMap('m')
  await hub.dht.join()
  await Promise.all([['past', -Date.now()], ['future', YEAR]].map(([name, shift]) =>
    startProcess({ name, dataDir: tempFolder(), connect: hub.addresses }, `
      const map = peer.sharedMap('m')
      await peer.dht.join()
      peer.handle('write', async ([value, step]) => {
        const writes = [peer.dht.set('key', value), map.set('key', value)]
        shift += step
        await Promise.all(writes)
      })`, `
      let shift = ${shift}
      const Real = Date
      globalThis.Date = class extends Real {
        constructor(...args) { super(...args.length > 0 ? args : [Real.now() + shift]) }
        static now() { return Real.now() + shift }
      }`)))
  for (const [i, step] of [0, 0, YEAR, YEAR, -2 * YEAR, -YEAR, 0, 0].entries()) {
    await hub.call('write', [i, step], { to: i % 2 === 0 ? 'future' : 'past' })
    expect(await hub.dht.get('key')).toBe(i)
    await expect.poll(() => map.get('key')).toBe(i)
  }
}, 120_000)

test('killed in mid-write, a peer keeps its id and all that it acknowledged, and leaves no lock', async () => {
  const dataDir = tempFolder()
  const dashboard = await spawn({ ...PATIENT, listen: TCP })
  const child = await startProcess({ dataDir, connect: dashboard.addresses }, `
    peer.vars.define('limit', 50, { writable: true, persist: true })
    const map = peer.sharedMap('m')
    peer.handle('note', (key) => map.set(key, key))
    await peer.dht.join()`)
  await fails(spawn({ dataDir }), 'STORAGE', /in use by another live peer/)

  const [limits, notes, keys] = [[], [], []]
  const writeUntilKilled = async (acknowledged, write) => {
    for (let i = 0; await write(i).then(() => true, () => false); i++) acknowledged.push(i)
  }
  const writing = Promise.all([
    writeUntilKilled(limits, (i) => dashboard.vars.set('limit', 100 + i)),
    writeUntilKilled(notes, (i) => dashboard.call('note', `n${i}`)),
    writeUntilKilled(keys, (i) => dashboard.dht.set(`k${i}`, i))
  ])
  await until(() => [limits, notes, keys].every(({ length }) => length >= 20))
  await child.kill()
  await dashboard.stop()
  await writing

  const again = await spawn({ dataDir })
  await again.dht.join()
  expect(again.id).toBe(child.id)
  expect([100 + limits.at(-1), 101 + limits.at(-1)]).toContain(again.vars.define('limit', 50, { persist: true }).value)
  expect(notes.filter((i) => again.sharedMap('m').get(`n${i}`) !== `n${i}`)).toEqual([])
  expect(await Promise.all(range(keys.length).map((i) => again.dht.get(`k${i}`)))).toEqual(keys)
})
