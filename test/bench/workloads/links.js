import { setTimeout as sleep } from 'node:timers/promises'
import { PROFILES } from '../../support/shaper.js'
import { atLeast, atMost, prepareRows, SYSTEMS } from '../telemetry/scene.js'
import { crossings, failover, powerSaving, standby } from './paths.js'

const { far, radio, slowRadio } = PROFILES
const systems = Object.keys(SYSTEMS)
/** At 12 bytes a float, ten times what the radio carries. */
const OVERLOAD = { count: 200, hz: 30, timed: true }
const OVERLOAD_MS = 10_000
const LARGE_BYTES = 10e6

/** A first dial pays for loading and compiling code, which is not the link's doing. */
async function warmUp({ viewer, direct }, count) {
  await viewer.ask('view', { address: direct, count })
  await viewer.ask('closeViewers')
}

const firstValue = {
  work: 'First value on radio',
  systems,
  goals: { 'round trips': atMost(5) },
  async prepare(scene) {
    const parts = await scene.carAndViewer(1, radio, { brokerOnCar: true })
    const { viewer, link, address } = parts
    await warmUp(parts, 1)
    return async () => {
      const s = await viewer.ask('view', { address, count: 1 })
      await viewer.ask('closeViewers')
      link.shape({ bitsPerSecond: Infinity, rttMs: 500 })
      return { s, 'round trips': Math.round(await viewer.ask('view', { address, count: 1 }) / 0.5) }
    }
  }
}

const manyVariables = {
  work: '200 variables on slowRadio',
  systems,
  goals: { s: atMost(10) },
  async prepare(scene) {
    const parts = await scene.carAndViewer(200, slowRadio, { brokerOnCar: true })
    await warmUp(parts, 200)
    return async () => ({ s: await parts.viewer.ask('view', { address: parts.address, count: 200, mostMs: 20_000 }) })
  }
}

/** Both ways together, once the names have crossed. */
const bytesOfFloats = (work, { count, hz, maxHz, systems, most }) => ({
  work,
  systems,
  goals: most && { 'bytes a float set': atMost(most) },
  async prepare(scene) {
    const { car, viewer, link, address } = await scene.carAndViewer(count, radio)
    await viewer.ask('view', { address, count, maxHz })
    link.shape({ bitsPerSecond: 1e6 })
    const bytesAFloat = async (ms) => {
      const before = link.bytes().both
      await car.ask('drive', { count, hz })
      await sleep(ms)
      const sets = await car.ask('stopDriving')
      await sleep(500)
      return (link.bytes().both - before) / sets
    }
    return async () => {
      await bytesAFloat(1000)
      return { 'bytes a float set': await bytesAFloat(10_000) }
    }
  }
})

const idle = {
  work: 'An idle link',
  systems,
  goals: { 'bytes a minute': atMost(1500) },
  async prepare(scene) {
    const { viewer, link, address } = await scene.carAndViewer(1, radio)
    await viewer.ask('view', { address, count: 1 })
    return async () => {
      await sleep(5000)
      const before = link.bytes().both
      await sleep(60_000)
      return { 'bytes a minute': link.bytes().both - before }
    }
  }
}

/** The second half of 20 s. A system that queues falls further behind for as long as it lasts. */
async function underOverload(car, viewer, isMesh) {
  await car.ask('drive', OVERLOAD)
  await sleep(OVERLOAD_MS)
  const [age, calls] = await Promise.all([viewer.ask('worstAge', OVERLOAD_MS), isMesh && viewer.ask('keepCalling', OVERLOAD_MS)])
  return { 's, the oldest value shown': age, ...isMesh && { 's, the slowest call': calls.slowest } }
}

const FRESH = { 's, the oldest value shown': atMost(1), 's, the slowest call': atMost(0.5) }

const overload = {
  work: 'Ten times what radio carries, for 20 s',
  systems,
  goals: FRESH,
  async prepare(scene) {
    const { car, viewer, address } = await scene.carAndViewer(200, radio)
    await viewer.ask('view', { address, count: 200 })
    return () => underOverload(car, viewer, scene.system === systems[0])
  }
}

const overloadBeyondForwarder = {
  work: 'The same beyond a forwarder',
  goals: { ...FRESH, '% of changes at a fast watcher': atLeast(100) },
  async prepare(scene) {
    const car = await scene.node('car', { count: 200 })
    const pit = await scene.node('relay', { connect: car.address })
    const [slow, fast] = [await scene.node('viewer'), await scene.node('viewer')]
    // On loopback they could dial around the radio.
    await slow.ask('view', { address: (await scene.link(pit.address, radio)).address, count: 200, autoConnect: 0 })
    await fast.ask('view', { address: pit.address, count: 200, autoConnect: 0 })
    return async () => {
      const figures = await underOverload(car, slow, true)
      const sets = await car.ask('stopDriving')
      await sleep(500)
      return { ...figures, '% of changes at a fast watcher': (await fast.ask('received') - 200) / sets * 100 }
    }
  }
}

const agedTopic = {
  work: 'A topic with maxAgeMs: 500, at ten times radio',
  async prepare(scene) {
    const { car, viewer, address } = await scene.carAndViewer(1, radio)
    await viewer.ask('view', { address, count: 1 })
    await viewer.ask('followLog')
    return async () => {
      await car.ask('startPublishing', { each: 10, bytes: 110, options: { maxAgeMs: 500 } })
      await sleep(OVERLOAD_MS)
      return { 's, the age of the newest message': await viewer.ask('logAge') }
    }
  }
}

const slowReply = {
  work: 'A reply of 40 kB on slowRadio',
  goals: { 'links lost': atMost(0) },
  async prepare(scene) {
    const { viewer, address } = await scene.carAndViewer(1, slowRadio)
    await viewer.ask('view', { address, count: 1 })
    return async () => ({ s: await viewer.ask('fetch', 40_000), 'links lost': (await viewer.ask('upsets')).unlinks })
  }
}

const longFatLink = (work, system, wanted, transfer) => ({
  work,
  systems: [system],
  goals: { 'of the link': atLeast(wanted) },
  async prepare(scene) {
    const { viewer, address } = await scene.carAndViewer(1, far, { brokerOnCar: true })
    await viewer.ask('view', { address, count: 1 })
    const share = async () => LARGE_BYTES * 8 / await transfer(viewer) / far.bitsPerSecond
    return async () => ({ 'of the link, the first time': await share(), 'of the link': await share() })
  }
})

export async function links(results) {
  const measure = async (...rows) => (await prepareRows(results, rows))()
  const slowRows = (await prepareRows(results, [idle, standby, slowReply, powerSaving]))()
  await measure(
    firstValue,
    manyVariables,
    bytesOfFloats('50 floats set together at 10 Hz', { count: 50, hz: 10, systems, most: 12 }),
    bytesOfFloats('One float at 10 Hz', { count: 1, hz: 10, systems, most: 55 }),
    bytesOfFloats('50 floats at 10 Hz, watched with maxHz: 1', { count: 50, hz: 10, maxHz: 1 })
  )
  await measure(overload, overloadBeyondForwarder, agedTopic, failover, crossings)
  // These need the processor, so they take turns.
  const reply = (viewer) => viewer.ask('fetch', LARGE_BYTES)
  for (const system of systems) await measure(longFatLink('A reply of 10 MB on far', system, 0.8, reply))
  const stream = { items: LARGE_BYTES / 1000, bytes: 1000, window: 4e6 }
  await measure(longFatLink('A stream of 1 kB items on far, with window', systems[0], 0.5, (viewer) => viewer.ask('stream', stream)))
  await slowRows
}
