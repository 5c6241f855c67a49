import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { range, seeded, sleep } from '../support/until.ts'
import { browserActor, buildChild, processActor } from './actors.ts'
import { check } from './checker.ts'
import { loopback } from './loopback.ts'
import { schedule } from './schedule.ts'
import { time, watchStalls } from './workload.js'

const NODES = range(8).map((i) => `n${i}`)
const BROWSER = 'browser'
const NAMES = [...NODES, BROWSER]
const COMMON = { secret: 'the secret of the chaos run', deadAfterMs: 4000 }
/** These keep so little for a peer that is away that an outage overflows the buffer, or outlasts it. */
const LIMITS = { n1: { replayBytes: 2048 }, n2: { replayMs: 2000 }, n6: { replayBytes: 2048, replayMs: 4000 } }
/** In a mixed mesh: a peer that dials two addresses, one that only listens, and one of the browser's gateways. */
const RELEASED = ['n2', 'n5', 'n7']
const SETTLE_MS = 60_000
const SLOW_MS = 10_000

/** One chaos run. The history of one that fails stays in `folder`. */
export async function chaos({ seed, seconds, mixed = false, createNetwork = loopback }) {
  const folder = mkdtempSync(join(tmpdir(), `pinet-chaos-${seed}-`))
  const own = []
  const log = (type, fields) => own.push({ t: time(), type, ...fields })
  const onCrash = (run, output) => log('crash', { run, output })
  const network: any = await createNetwork(NODES, BROWSER)
  const actors: any = Object.fromEntries(NODES.map((name) => [name, processActor(name, folder, network.prefix(name), onCrash)]))
  const starts = {}
  const dateOffsets = {}
  const figures: any = {}
  let states = []
  let alive = NAMES

  const start = (name) => {
    const number = starts[name] = (starts[name] ?? 0) + 1
    const disk = name === BROWSER ? {} : { dataDir: join(folder, name) }
    const released = mixed && RELEASED.includes(name)
    const options = { ...COMMON, name, limits: LIMITS[name], ...network.options(name, released), ...disk }
    const ownSeed = seed * 1000 + NAMES.indexOf(name) * 100 + number
    const dateOffsetMs = dateOffsets[name] ?? 0
    return actors[name].start({ options, run: `${name}#${number}`, names: NAMES, seed: ownSeed, released, mixed, dateOffsetMs })
  }
  const askAll = (command, argument?) => Promise.all(alive.map((name) => actors[name].ask(command, argument)))
  const history = async () =>
    [own, states, ...await Promise.all(Object.values<any>(actors).map((actor) => actor.events()))].flat().sort((a, b) => a.t - b.t)

  /** Asks for every peer's state until nothing is left to heal or the time is up. Says if every promise is kept. */
  async function settle(phase) {
    const [begin, earlier] = [time(), states.filter((state) => state.phase !== phase)]
    let broken
    // A run that has failed for good need not wait long for the rest.
    const patienceMs = () => broken.every(({ canHeal }) => canHeal) ? SETTLE_MS : SLOW_MS
    do {
      await sleep(500)
      states = [...earlier, ...(await askAll('state')).map((state) => ({ ...state, phase }))]
      broken = check(await history())
      if (broken.length > 0 && time() - begin > SLOW_MS) figures.slowToHeal = broken[0].detail
    } while (broken.some(({ canHeal }) => canHeal) && time() - begin < patienceMs())
    figures[`${phase}Ms`] ??= Math.round(time() - begin)
    return broken.length === 0
  }

  /** Starts a fault, and resolves with the function that ends it, if healing the network does not. */
  async function inflict({ kind, peers, variant, delayMs, dateOffsetMs, afterMs }) {
    const [name] = peers
    const actor = actors[name]
    await sleep(afterMs)
    if (kind === 'stop') await actor.ask('stop')
    if (kind === 'kill' || kind === 'stop' || kind === 'restart') await actor.kill()
    if (kind === 'kill' || kind === 'stop') return () => start(name)
    if (kind === 'restart') await start(name)
    if (kind === 'freeze') return Promise.resolve(actor.freeze()).then(() => actor.thaw)
    if (kind === 'reset') network.reset(name)
    if (kind === 'delay') network.delay(name, delayMs)
    if (kind === 'slow') network.slow(name, variant % 2 === 0 ? 'radio' : 'slowRadio')
    if (kind === 'path') network.failPath(name, variant % 3 === 0)
    if (kind === 'busy') return actor.ask('startLoop', variant).then(() => () => actor.ask('endLoop'))
    if (kind === 'clock') await actor.ask('stepDate', dateOffsets[name] = dateOffsetMs)
    if (kind === 'one-way' || kind === 'partition') network.block(peers)
    if (kind === 'partition') network.block(NAMES.filter((other) => !peers.includes(other)))
  }

  /** Races on one key, then writes more. Says if the ring stayed whole, which a stall of the computer can undo. */
  async function tryTheRing(key) {
    const since = Math.min(...states.map(({ t }) => t))
    const failures = []
    const everyone = (command, keyOf) =>
      Promise.all(NAMES.map((name) => actors[name].ask(command, keyOf(name)).catch((error) => void failures.push(error))))
    await everyone('merge', () => key)
    const popped = await everyone('pop', () => key)
    await Promise.all(range(4).map((i) => everyone('put', (name) => `${key}/${name}/${i}`)))
    const events = await Promise.all(NAMES.map((name) => actors[name].events()))
    if (events.some((some) => some.some(({ type, t }) => type === 'leave' && t > since))) return false
    if (failures.length > 0) throw failures[0]
    log('race', { runs: NAMES.map((name) => `${name}#${starts[name]}`), popped })
    return true
  }

  /** The DHT's stated bound: two members crash at once, and never come back. */
  async function crashTwo() {
    const first = Math.floor(seeded(seed)() * NODES.length)
    const crashed = [NODES[first], NODES[(first + 1 + seed % 7) % NODES.length]]
    await Promise.all(crashed.map((name) => actors[name].kill()))
    alive = NAMES.filter((name) => !crashed.includes(name))
    await settle('crashed')
  }

  // The proxies live in this process, so its stalls cut every link.
  const stalls = watchStalls((since) => log('stall', { peers: NAMES, since }))
  try {
    await buildChild(folder, false)
    if (mixed) await buildChild(folder, true)
    actors[BROWSER] = await browserActor(onCrash)
    await Promise.all(NAMES.map(start))
    await askAll('meet')
    for (const { faults, holdMs, calmMs } of schedule(seed, seconds, NAMES)) {
      const since = time()
      const [ends] = await Promise.all([Promise.all(faults.map(inflict)), sleep(holdMs)])
      network.heal()
      await Promise.all(ends.map((end) => end?.()))
      for (const { kind, peers } of faults) log('fault', { kind, peers, since })
      await sleep(calmMs)
    }
    await askAll('quiet')
    for (let attempt = 1; alive === NAMES && await settle('healed'); attempt++) {
      if (await tryTheRing(`race${attempt}`)) await crashTwo()
      else if (attempt === 5) throw new Error('Links keep dying with no fault. Is this computer overloaded?')
    }
    figures.packetsDropped = network.dropped?.()
  } catch (error) {
    log('crash', { run: 'the conductor', output: error.stack })
  }
  clearInterval(stalls)
  const events = await history().finally(() => Promise.all(Object.values<any>(actors).map((actor) => actor.close())))
  await network.close()
  const broken = check(events)
  if (broken.length === 0) rmSync(folder, { recursive: true })
  else writeFileSync(join(folder, 'history.ndjson'), events.map((event) => `${JSON.stringify(event)}\n`).join(''))
  return { broken, events, figures, folder }
}
