import { setTimeout as sleep } from 'node:timers/promises'
import { PINET } from '../results.js'
import { time } from '../telemetry/jobs.js'
import { freeAddress, Scene } from '../telemetry/scene.js'

const LOAD = { count: 20, hz: 10, timed: true }
const FEW = 10
const JOINS = 50
const SETTLE_MS = 3000
const SAMPLE_MS = 4000

/** A car feeds one server, which serves the viewers over WebSockets. They share two processes. */
async function measure(scene, total) {
  const listen = await freeAddress('ws')
  let server = await scene.node('relay', { listen })
  const carLink = await scene.link(listen)
  const car = await scene.node('car', { count: LOAD.count, listen: [], connect: carLink.address })
  const halves = [await scene.node('viewer'), await scene.node('viewer')]
  const visitors = await scene.node('viewer')
  const seat = { address: listen, count: LOAD.count, invite: await server.ask('invite') }
  const received = async () => (await Promise.all(halves.map((half) => half.ask('received')))).reduce((a, b) => a + b)
  const costOf = async (work) => {
    const [cpuMs, carBytes, start] = [await server.ask('cpuMs'), carLink.bytes().both, time()]
    await work()
    return { cpuMs: await server.ask('cpuMs') - cpuMs, carBytes: carLink.bytes().both - carBytes, seconds: (time() - start) / 1000 }
  }
  /** What the links that are open cost anyway, which is no part of a join. */
  const idle = async () => {
    await sleep(SETTLE_MS)
    const { cpuMs, seconds } = await costOf(() => sleep(SAMPLE_MS))
    return cpuMs / seconds
  }
  const joins = async (idleMsPerSecond = 0) => {
    const { cpuMs, carBytes, seconds } = await costOf(() => visitors.ask('viewMany', { ...seat, viewers: JOINS, atOnce: 1 }))
    await visitors.ask('closeViewers')
    return { cpuMs: (cpuMs - idleMsPerSecond * seconds) / JOINS, carBytes: carBytes / JOINS }
  }
  const serving = async (viewers) => {
    const before = await received()
    await car.ask('drive', LOAD)
    await sleep(1500)
    const { cpuMs, carBytes, seconds } = await costOf(() => sleep(SAMPLE_MS))
    const sets = await car.ask('stopDriving')
    await sleep(1000)
    return { cpuMs: cpuMs / seconds, carBytes: carBytes / seconds, seen: (await received() - before) / sets / viewers * 100 }
  }

  await halves[0].ask('viewMany', { ...seat, viewers: 1 })
  const alone = await serving(1)
  await halves[1].ask('viewMany', { ...seat, viewers: FEW - 1 })
  // Until the compiler has settled.
  for (let i = 0; i < 3; i++) await joins()
  const earlyJoin = await joins(await idle())
  const before = await server.ask('memory')
  const rest = total - FEW
  await Promise.all(halves.map((half, i) => half.ask('viewMany', { ...seat, viewers: Math.floor((rest + i) / 2) })))
  const idleMsPerSecond = await idle()
  const lateJoin = await joins(idleMsPerSecond)
  const full = await serving(total)
  const after = await server.ask('memory')

  await server.close()
  const since = time()
  server = await scene.node('relay', { listen })
  await car.ask('drive', LOAD)
  const isBack = await Promise.all(halves.map((half) => half.ask('allFresh', { since, mostMs: 60_000 })))
  return {
    '% of a core': full.cpuMs / 10,
    'µs of processor a second, for each viewer': full.cpuMs * 1000 / total,
    'kB resident for each viewer': (after.resident - before.resident) / rest / 1000,
    'kB of heap and buffers for each viewer': (after.used - before.used) / rest / 1000,
    '% of a core while nothing changes': idleMsPerSecond / 10,
    '% of changes seen': full.seen,
    'ms of processor a join, among 10': earlyJoin.cpuMs,
    'ms of processor a join, among all': lateJoin.cpuMs,
    'car\'s bytes a join, among 10': earlyJoin.carBytes,
    'car\'s bytes a join, among all': lateJoin.carBytes,
    'car\'s bytes/s for one viewer': alone.carBytes,
    'car\'s bytes/s for all': full.carBytes,
    's until all are back after a crash': isBack.every(Boolean) ? (time() - since) / 1000 : Infinity
  }
}

export async function crowd(results, { viewers }) {
  const once = (system) => async () => {
    const scene = new Scene(system)
    return measure(scene, viewers).finally(() => scene.close())
  }
  const work = `${viewers.toLocaleString('en-US')} viewers of 20 variables at 10 Hz`
  const contenders = { [PINET]: once(PINET), 'Socket.IO room': once('Socket.IO') }
  const { [PINET]: ours } = await results.compare(work, contenders, { rounds: 1, warmUps: 0 })
  results.atLeast('Crowd: % of changes seen', ours['% of changes seen'], 100)
  const joinMs = (among) => ours[`ms of processor a join, among ${among}`]
  results.atMost('Crowd: a join among all ÷ among 10', joinMs('all') / joinMs(FEW), 1.5)
  results.atMost('Crowd: the car\'s bytes for all ÷ for one', ours['car\'s bytes/s for all'] / ours['car\'s bytes/s for one viewer'], 1.1)
  results.atMost('Crowd: s until all are back', ours['s until all are back after a crash'], 30)
}
