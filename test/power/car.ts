import { once } from 'node:events'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createPeer } from '../../node/index.ts'
import { HEADER_BYTES } from '../../node/storage/format.ts'
import { fillableDisks } from '../storage/disks.ts'
import { until } from '../support/until.ts'

/** Timers do not follow a clock that jumps, so nothing that is under way at a jump may have a deadline. */
const FOR_EVER = 2 ** 31 - 1
export const PATIENCE = { timeoutMs: 60_000 }
const OPTIONS = { autoConnect: 0, logger: {}, deadAfterMs: FOR_EVER, timeoutMs: FOR_EVER, limits: { handshakeMs: 600_000 } }
const SECRET = 'the secret of the test car'

/**
 * Members in this process, on loopback sockets and real folders, each with the map `car` and on the ring. Members on
 * one `side` reach each other. `start` is `createPeer` by default, and may be another version's.
 */
export async function createCar(specs: Array<{ disk?: boolean, start?: any }>) {
  const root = mkdtempSync(join(tmpdir(), 'pinet-car-'))
  const disks = await fillableDisks()
  const members = specs.map(({ disk = true, start = createPeer }, i): any =>
    ({ name: `pi${i}`, dataDir: disk ? join(root, `${i}`) : undefined, start, side: 0, errors: [] }))
  const cables = new Map<string, any>()
  const guests = []
  const up = () => members.filter(({ peer }) => peer)
  const isJoined = (from, to) => from.peer !== null && to.peer && (guests.includes(from) || from.side === to.side)

  /** A port that leads from one to the other's present run, while they are in reach of each other. */
  async function cable(from, to) {
    const name = `${from.name} ${to.name}`
    if (!cables.has(name)) {
      const sockets = new Set<any>()
      const server = createServer({ noDelay: true }, (near) => {
        if (!isJoined(from, to)) return near.destroy()
        const far = connect({ host: '127.0.0.1', port: Number(new URL(to.peer.addresses[0]).port), noDelay: true })
        for (const [a, b] of [[near, far], [far, near]]) {
          sockets.add(a.on('error', () => {}).on('close', () => sockets.delete(a) && b.destroy()))
          a.pipe(b)
        }
      })
      await once(server.listen(0, '127.0.0.1'), 'listening')
      cables.set(name, { from, to, server, sockets, address: `tcp://127.0.0.1:${(server.address() as any).port}` })
    }
    return cables.get(name).address
  }

  function pullCables(shouldPull) {
    for (const { from, to, sockets } of cables.values()) if (shouldPull(from, to)) for (const socket of sockets) socket.destroy()
  }

  /** Links all that are in reach of each other, and waits until each knows just those. */
  async function settle() {
    for (const from of [...up(), ...guests]) {
      for (const to of up()) {
        const isWanted = guests.includes(from) ? members.indexOf(to) < 2 : from.name > to.name && from.side === to.side
        const address = isWanted && await cable(from, to)
        const isLinked = () => from.peer.links().some(({ id }) => id === to.peer.id)
        if (isWanted) await until(() => isLinked() || from.peer.connect(address, PATIENCE).catch(() => false), 60_000)
      }
    }
    await until(() => up().every((member) => member.peer.dht.ring().members.length === car.sideOf(member).length), 60_000)
  }

  const car = {
    members,
    up,
    sideOf: ({ side }) => up().filter((other) => other.side === side),
    isFull: ({ dataDir }) => disks.full.has(dataDir),
    fill: ({ dataDir }) => dataDir && disks.full.add(dataDir),
    makeRoom: () => disks.full.clear(),

    async boot(...booting) {
      for (const member of booting) {
        const connect = await Promise.all(car.sideOf(member).map((other) => cable(member, other)))
        const { name, dataDir } = member
        member.peer = undefined
        member.peer = await member.start({ ...OPTIONS, secret: SECRET, name, dataDir, connect, listen: '127.0.0.1:0' })
        member.peer.on('error', (error) => member.errors.push(error))
        member.map = member.peer.sharedMap('car')
        await Promise.all([member.peer.dht.join(PATIENCE), member.map.ready])
        await settle()
      }
    },

    /** No goodbye, and the disks stay as they are at this instant, or as `tear` makes them. */
    async cutPower(victims = up(), tear = (bytes) => bytes) {
      pullCables((from, to) => victims.includes(from) || victims.includes(to))
      const images = victims.map(({ dataDir }) => dataDir && imageOf(join(dataDir, 'data')))
      const peers = victims.map(({ peer }) => peer)
      for (const member of victims) member.peer = null
      await Promise.all(peers.map((peer) => peer.stop()))
      victims.forEach(({ dataDir }, i) => images[i] && writeFileSync(join(dataDir, 'data'), tear(images[i])))
      await settle()
    },

    /** These members are cut off from the rest, or with none, all are one side again. */
    async split(...apart) {
      for (const member of members) member.side = apart.includes(member) ? 1 : 0
      pullCables((from, to) => !isJoined(from, to))
      await settle()
    },

    /** A guest that stays, linked to the first two members whenever they are up. */
    async addGuest() {
      const invite = up()[0].peer.invite({ read: ['**'], write: ['**'] })
      const guest: any = { name: `guest${guests.length}`, peer: await createPeer({ ...OPTIONS, invite }) }
      guests.push(guest)
      await settle()
      guest.map = guest.peer.sharedMap('car')
      await guest.map.ready
      return guest
    },

    async close() {
      pullCables(() => true)
      const peers = [...up(), ...guests].map(({ peer }) => peer)
      for (const member of [...members, ...guests]) member.peer = null
      await Promise.all(peers.map((peer) => peer.stop()))
      for (const { server } of cables.values()) server.close()
      disks.restore()
      rmSync(root, { recursive: true, force: true })
    }
  }
  return car
}

/** A write may be under way, so the header is read first: it must not claim more than the rest. */
function imageOf(path) {
  if (!existsSync(path)) return undefined
  const header = readFileSync(path).subarray(0, HEADER_BYTES)
  return Buffer.concat([header, readFileSync(path).subarray(HEADER_BYTES)])
}

/** Lets monotonic time, and the wall clock apart from it, jump in this process. */
export function takeClocks() {
  const [monotonic, wall] = [performance.now.bind(performance), Date.now]
  let skipped = 0
  let wrongBy = 0
  performance.now = () => monotonic() + skipped
  Date.now = () => wall() + wrongBy
  return {
    skip: (ms) => void (skipped += ms),
    misset: (ms) => void (wrongBy = Math.round(ms)),
    restore() {
      delete (performance as any).now
      Date.now = wall
    }
  }
}
