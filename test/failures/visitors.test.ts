import { expect, onTestFinished, test } from 'vitest'
import { Directory } from '../../src/membership/directory.ts'
import { meshed, spawn, TCP } from '../support/peers.ts'
import { range, sleep, until } from '../support/until.ts'

/** The sessions that each peer makes for visitors from now on, held weakly, by that peer's directory. */
function trackVisitors() {
  const sessions = new Map<Directory, Array<WeakRef<any>>>()
  const { accept } = Directory.prototype
  onTestFinished(() => void (Directory.prototype.accept = accept))
  Directory.prototype.accept = function (update) {
    const isNew = this.byBoot(update.boot) === undefined
    const session = accept.call(this, update)
    if (isNew && session.info.name.startsWith('visitor') && !this.self.info.name.startsWith('visitor')) {
      sessions.set(this, [...sessions.get(this) ?? [], new WeakRef(session)])
    }
    return session
  }
  return sessions
}

async function visit(options) {
  const peer = await spawn(options)
  if (!options.invite) await peer.dht.join()
  await Promise.all([peer.vars.watch('speed', () => {}).ready, peer.subscribe('lap', () => {}).ready, peer.dht.watch(() => {}).ready])
  await Promise.all([peer.vars.set('speed', 1), peer.call('lap'), peer.dht.set('driver', 1), peer.sharedMap('crew').set('driver', 1)])
  await peer.broadcast('bye')
  if (!options.invite) await peer.dht.leave()
  await peer.stop()
}

test('row 19: nothing holds on to a visitor once a thousand others have come and gone', async () => {
  const sessions = trackVisitors()
  const car = await spawn({ name: 'car', listen: TCP })
  const pit = await spawn({ name: 'pit', listen: TCP, connect: car.addresses })
  await meshed(car, pit)
  car.vars.define('speed', 0, { writable: true })
  car.handle('lap', () => car.publish('lap', 1))
  for (const peer of [car, pit]) await Promise.all([peer.dht.join(), peer.sharedMap('crew').ready])
  const invite = car.invite({ call: ['**'], publish: ['**'], subscribe: ['**'], read: ['**'], write: ['**'] })
  for (const i of range(8)) {
    await visit({ name: `visitor${i}`, connect: [car, pit][i % 2].addresses, ...i % 4 < 2 ? {} : { invite } })
  }
  await until(() => car.peers().length === 1 && pit.peers().length === 1)
  expect([...sessions.values()].map(({ length }) => length)).toEqual([8, 8])

  // Records stand in for the thousand, whose handshakes would take a minute.
  for (const directory of sessions.keys()) {
    const profile = { ...directory.self.profile, id: 'other', name: 'other' }
    for (const i of range(1100)) directory.accept({ boot: i + 1, counter: 1, clock: 0, profile, changes: [] })
  }
  await expect.poll(async () => {
    await sleep(200)
    globalThis.gc()
    return [...sessions].flatMap(([{ self }, held]) =>
      held.flatMap((weak) => weak.deref()?.info.name.concat(' at ', self.info.name) ?? []))
  }).toEqual([])
})
