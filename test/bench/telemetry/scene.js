import { once } from 'node:events'
import { createServer } from 'node:net'
import { createShaper } from '../../support/shaper.js'
import { startMosquitto, startNode } from '../processes.js'
import { PINET } from '../results.js'

export const SYSTEMS = { [PINET]: 'pinet-telemetry', 'Socket.IO': 'socketio-telemetry', 'MQTT 5': 'mqtt-telemetry' }

/** For a server whose port must be known before it starts. */
export async function freeAddress(scheme) {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return `${scheme}://127.0.0.1:${port}`
}

/** The processes and links of one measurement of one system. */
export class Scene {
  #parts = []

  constructor(system) {
    this.system = system
  }

  node(role, options) {
    return this.#keep(startNode(SYSTEMS[this.system], { role, ...options }))
  }

  link(address, profile) {
    return this.#keep(createShaper(address, profile))
  }

  /**
   * A car with `count` variables, a process for viewers, and the `address` at which they reach it through `link`.
   * Mosquitto 2.0 takes topic aliases only from publishers, so its broker is in the pit, unless `brokerOnCar`.
   */
  async carAndViewer(count, profile, { brokerOnCar = false } = {}) {
    const viewer = await this.node('viewer')
    if (this.system === 'MQTT 5') {
      const broker = await this.#keep(startMosquitto(await freeAddress('mqtt')))
      const link = await this.link(broker.address, profile)
      const [near, far] = brokerOnCar ? [broker, link] : [link, broker]
      return { car: await this.node('car', { count, connect: near.address }), viewer, link, address: far.address, direct: broker.address }
    }
    // A pinet-mesh car tells its address, which must be that of the link.
    const listen = await freeAddress('tcp')
    const isMesh = this.system === PINET
    const early = isMesh ? await this.link(listen, profile) : undefined
    const car = await this.node('car', { count, listen, announce: early?.address })
    const link = early ?? await this.link(car.address, profile)
    return { car, viewer, link, address: link.address, direct: car.address }
  }

  close() {
    return Promise.all(this.#parts.map((part) => part.close()))
  }

  async #keep(starting) {
    const part = await starting
    this.#parts.push(part)
    return part
  }
}

/**
 * Measures rows at the same time, each system on a link of its own. They wait on links and not on the processor, once
 * all have started. A row is `{ work, systems, prepare(scene), goals }`, where `prepare` resolves with the measurement,
 * and `goals` has pinet-mesh's bound for some units.
 */
export async function prepareRows(results, rows) {
  const runs = []
  for (const row of rows) {
    runs.push(...await Promise.all((row.systems ?? [PINET]).map(async (system) => {
      const scene = new Scene(system)
      const measure = await row.prepare(scene).catch((error) => () => Promise.reject(error))
      return { row, scene, measure }
    })))
  }
  return async () => {
    const outcomes = await Promise.allSettled(runs.map(({ scene, measure }) => measure().finally(() => scene.close())))
    for (const [i, { value, reason }] of outcomes.entries()) {
      const { row: { work, goals = {} }, scene: { system } } = runs[i]
      if (reason !== undefined) results.fail(`${work}, ${system}`, reason)
      else results.record(work, system, value)
      if (reason !== undefined || system !== PINET) continue
      for (const [unit, [kind, bound]] of Object.entries(goals)) results[kind](`${work}: ${unit}`, value[unit], bound)
    }
  }
}

export const atMost = (bound) => ['atMost', bound]
export const atLeast = (bound) => ['atLeast', bound]
