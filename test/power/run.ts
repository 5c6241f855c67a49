import { isDeepStrictEqual } from 'node:util'
import { HEADER_BYTES } from '../../node/storage/format.ts'
import { range, seeded, sleep, until } from '../support/until.ts'
import { createCar, PATIENCE, takeClocks } from './car.ts'
import { allowedValues } from './checker.ts'

const KEYS = range(6).map((i) => `key${i}`)
const FIELDS = ['a', 'b', 'c']
const STORES = ['dht', 'map']
const MINUTE = 60_000

/** Days in the life of a car. Each noon everything is up and linked, and all that was written so far is judged. */
export async function powerCycles({ seed, days }) {
  const random = seeded(seed)
  const below = (count) => Math.floor(random() * count)
  const pick = (items) => items[below(items.length)]
  const shuffled = (items) => items.map((item) => [random(), item]).sort(([a], [b]) => a - b).map(([, item]) => item)
  const size = 3 + seed % 5
  const diskless = shuffled(range(size)).slice(0, below(size > 3 ? 3 : 2))
  const car = await createCar(range(size).map((i) => ({ disk: !diskless.includes(i) })))
  const clocks = takeClocks()
  const { members } = car
  const log = []
  const broken = []
  const writes = []
  const figures = { members: size, boots: 0, writes: 0, refused: 0, judged: 0, withOneAnswer: 0 }
  const view = new Map()
  let guest
  let judgedAt = 0

  const rootOf = (run) => run.met === undefined ? run : rootOf(run.met)
  const isDurable = (member) => member.dataDir !== undefined && !car.isFull(member)
  const meet = () => {
    for (const member of car.up()) {
      const [mine, theirs] = [member, car.sideOf(member)[0]].map(({ run }) => rootOf(run))
      if (mine !== theirs) mine.met = theirs
    }
  }

  async function boot(member) {
    log.push(`boot ${member.name} on side ${member.side}`)
    clocks.skip(random() * 20 * MINUTE)
    clocks.misset((random() - 0.5) * 1e6 * MINUTE)
    member.run = { knewUpTo: member.dataDir === undefined ? 0 : judgedAt }
    figures.boots++
    await car.boot(member)
    meet()
  }

  async function split(apart) {
    log.push(`split off [${apart.map(({ name }) => name)}]`)
    await car.split(...apart)
    meet()
  }

  async function cutPower(victims) {
    log.push(`cut the power of ${victims.map(({ name }) => name)}`)
    const junk = Buffer.from(range(below(30)).map(() => below(256)))
    const tear = pick([(bytes) => Buffer.concat([bytes, junk]), (bytes) => bytes.fill(0, HEADER_BYTES - 2, HEADER_BYTES), undefined])
    for (const write of writes) if (write.time > judgedAt && !write.isOnDisk) write.mustSurvive = false
    await car.cutPower(victims, tear)
  }

  async function write(store, key, member, by = member) {
    const [type, field, id] = [pick(['set', 'merge', 'merge', 'delete']), pick(FIELDS), ++figures.writes]
    const side = car.sideOf(member)
    const { run } = member
    const record: any = { store, key, run, type, field, id, time: performance.now(), mustSurvive: false }
    writes.push(record)
    log.push(`${id}: ${by.name} ${store}.${type} ${key} ${field}`)
    const target = store === 'dht' ? by.peer.dht : by.map
    const input = type === 'delete' ? [] : [{ [field]: id }]
    const error = await target[type](key, ...input, PATIENCE).then(() => undefined, (thrown) => thrown)
    if (error !== undefined || !by.peer) {
      figures.refused++
      const isExpected = !by.peer || (side.some(car.isFull) && ['STORAGE', 'NO_QUORUM'].includes(error.code))
      if (!isExpected) broken.push(`write ${id} failed with no cause: ${error.code} ${error.message}`)
      return
    }
    if (store === 'map' && by === member && car.isFull(member)) broken.push(`write ${id} was acknowledged on a full disk`)
    record.mustSurvive = true
    // A map's write waits a second for each other copy.
    record.isOnDisk = store === 'map'
      ? (by === member && isDurable(member)) || (side.some(isDurable) && performance.now() - record.time < 1000)
      : side.filter((other) => !isDurable(other)).length <= Math.min(5, side.length) / 2
  }

  /** A few writes, to different keys, well after the last ones. */
  function writeSome(by = undefined) {
    clocks.skip(MINUTE + random() * 10 * MINUTE)
    return Promise.all(shuffled(KEYS).slice(0, 2).flatMap((key) => STORES.map((store) => write(store, key, pick(car.up()), by))))
  }

  function allowed(store, key, field) {
    const live = rootOf(members[0].run)
    return allowedValues(writes
      .filter((write) => write.store === store && write.key === key && (write.type !== 'merge' || write.field === field))
      .map(({ time, type, id, run, mustSurvive, ...write }) => ({
        time,
        mustSurvive,
        value: type !== 'delete' && write.field === field ? id : undefined,
        circle: rootOf(run),
        isLive: rootOf(run) === live,
        // In a larger ring a member has only some of the keys.
        knewUpTo: store === 'map' || size <= 5 ? run.knewUpTo : 0
      })))
  }

  async function faults() {
    const found = []
    for (const key of KEYS) {
      const values = { dht: await members[0].peer.dht.get(key, PATIENCE), map: members[0].map.get(key) }
      const differ = (what, a, b) => isDeepStrictEqual(a, b) || found.push(`${what} has ${key} = ${JSON.stringify(a)}, not ${JSON.stringify(b)}`)
      for (const { name, map } of [...members, guest]) differ(`the map of ${name}`, map.get(key), values.map)
      differ('the view from dht.watch', view.get(key), values.dht)
      for (const [store, field] of STORES.flatMap((store) => FIELDS.map((field) => [store, field]))) {
        const [value, right] = [values[store]?.[field], allowed(store, key, field)]
        if (!right.includes(value)) found.push(`the later write lost: ${store} ${key}.${field} is ${value}, not one of ${right.map(String)}`)
      }
    }
    return found
  }

  async function judge() {
    log.push('judge')
    let found = []
    // Twice in a row, so that a right answer is not just one on the way.
    let passes = 0
    await until(async () => {
      await sleep(100)
      found = await faults()
      return (passes = found.length === 0 ? passes + 1 : 0) === 2
    }, 40_000).catch((thrown) => broken.push(...found.length > 0 ? found : [String(thrown)]))
    for (const answers of STORES.flatMap((store) => KEYS.flatMap((key) => FIELDS.map((field) => allowed(store, key, field))))) {
      figures.judged++
      if (new Set(answers).size === 1) figures.withOneAnswer++
    }
    // Each disk has everything once its member's own write is stored.
    await Promise.all(members.map(({ map, name }) => map.set(name, figures.writes)))
    judgedAt = performance.now()
  }

  async function morning() {
    const isSplit = random() < 0.4
    for (const member of members) member.side = isSplit ? below(2) : 0
    for (const member of shuffled(members)) {
      await boot(member)
      if (guest === undefined) {
        guest = await car.addGuest()
        await guest.peer.dht.watch(({ key, value }) => view.set(key, value)).ready
      }
      if (random() < 0.15) fill(member)
      await writeSome()
      if (random() < 0.15) await restart(pick(car.up()))
    }
  }

  function fill(member) {
    log.push(`fill the disk of ${member.name}`)
    member.wasFull = true
    car.fill(member)
  }

  async function restart(member) {
    await cutPower([member])
    await boot(member)
    await writeSome()
  }

  async function evening() {
    await writeSome(guest)
    if (random() < 0.3) fill(pick(members))
    if (random() < 0.6) await split(shuffled(members).slice(0, 1 + below(2)))
    await writeSome()
    if (random() < 0.5) await restart(pick(members))
    await writeSome()
    if (random() < 0.5) await split([])
    for (const member of shuffled(members).slice(0, below(size))) {
      await cutPower([member])
      await writeSome()
    }
    const underWay = writeSome()
    await sleep(below(5))
    await cutPower(car.up())
    await underWay
    clocks.skip(600 * MINUTE)
  }

  try {
    for (let day = 1; broken.length === 0; day++) {
      await morning()
      car.makeRoom()
      await split([])
      await judge()
      if (day === days || broken.length > 0) break
      await evening()
    }
    for (const { name, errors, wasFull } of members) {
      const isMisplaced = ({ code }) => code === 'STORAGE' ? !wasFull : ['INVALID', 'CALLBACK', 'TOO_LARGE'].includes(code)
      broken.push(...errors.filter(isMisplaced).map(({ code, message }) => `${name} reported ${code}: ${message}`))
    }
  } catch (thrown) {
    broken.push(`the run stopped: ${thrown.stack}`)
  } finally {
    await car.close()
    clocks.restore()
  }
  return { broken, figures, log }
}
