import { createNetwork } from 'pinet-mesh/testing'
import { linkKey, type LinkReport } from '../../web/ui/survey.ts'
import { PROGRAMS } from '../car/index.ts'
import type { Car, CarPeer } from '../car/types.ts'
import { COMPUTERS, CREW, DASHBOARD, SPARES, type Station } from './plan.ts'

/** Sooner than the SDK's backoff, so that a mended link is back while the visitor still looks at it. */
const REDIAL_MS = 400

/** The car's mesh inside the page: real peers, with real encryption, on a network that lives in memory. */
export class Simulation {
  readonly stations: Station[] = []
  readonly #network = createNetwork()
  readonly #secret = crypto.getRandomValues(new Uint8Array(32))
  /** Has an entry from the moment that a peer is asked to start until it is killed. */
  readonly #starts = new Map<string, Promise<CarPeer>>()
  readonly #peers = new Map<string, CarPeer>()
  readonly #cuts = new Set<string>()
  #stopped = false

  /** Resolves with the dashboard's peer. The crew follows once the car runs. */
  async start(): Promise<CarPeer> {
    for (const station of COMPUTERS) await this.#boot(station)
    const dashboard = await this.#boot(DASHBOARD)
    void this.#bootCrew(dashboard)
    return dashboard
  }

  async stop(): Promise<void> {
    this.#stopped = true
    await Promise.allSettled(this.#starts.values())
    await this.#network.stop()
  }

  get nextSpare(): Station | undefined {
    return SPARES.find((spare) => !this.stations.includes(spare))
  }

  get isWhole(): boolean {
    return this.#cuts.size === 0 && this.stations.every(({ name }) => this.isAlive(name))
  }

  isAlive(name: string): boolean {
    return this.#starts.has(name)
  }

  isCut(a: string, b: string): boolean {
    return this.#cuts.has(linkKey(a, b))
  }

  /** Each peer's own counters, by name. Read directly, so that the far side of a partition is drawn too. */
  links(): LinkReport[] {
    return [...this.#peers].flatMap(([from, peer]) => peer.links().map(({ name, rttMs, bytesSent, bytesReceived }) =>
      ({ from, to: name, rttMs, bytes: bytesSent + bytesReceived })))
  }

  cut(a: string, b: string): void {
    this.#cuts.add(linkKey(a, b))
    this.#network.cut(a, b)
  }

  mend(a: string, b: string): void {
    this.#cuts.delete(linkKey(a, b))
    this.#network.heal(a, b)
  }

  readonly kill = async (name: string): Promise<void> => {
    await this.#starts.get(name)
    this.#starts.delete(name)
    this.#peers.delete(name)
    await this.#network.kill(name)
  }

  /** Starts a new station, or a killed one afresh. */
  async revive(station: Station): Promise<void> {
    if (!this.#stopped && !this.isAlive(station.name)) joinRing(await this.#boot(station))
  }

  async repair(): Promise<void> {
    this.#cuts.clear()
    this.#network.heal()
    for (const station of this.stations) await this.revive(station)
  }

  async #bootCrew(dashboard: CarPeer): Promise<void> {
    await dashboard.vars.get('motor.speed').catch(() => {})
    for (const { name } of COMPUTERS) joinRing(this.#peers.get(name))
    for (const station of CREW) await this.revive(station)
  }

  #boot(station: Station): Promise<CarPeer> {
    if (!this.stations.includes(station)) this.stations.push(station)
    const started = this.#run(station)
    this.#starts.set(station.name, started)
    return started
  }

  async #run({ name, dials }: Station): Promise<CarPeer> {
    const secret = this.#secret
    const connect = dials.map((other) => `memory://${other}`)
    const peer = await this.#network.createPeer<Car>({
      name,
      secret,
      connect,
      autoConnect: 0,
      reconnect: () => REDIAL_MS
    })
    this.#peers.set(name, peer)
    if (this.#stopped) await peer.stop()
    else if (name !== DASHBOARD.name) programOf(name)(peer)
    return peer
  }
}

/** The visitor may kill a peer, or cut it off, while it joins. That is no failure of the page. */
function joinRing(peer: CarPeer | undefined): void {
  peer?.dht.join({ timeoutMs: Infinity }).catch(() => {})
}

function programOf(name: string): (peer: CarPeer) => unknown {
  const programs: Partial<Record<string, (peer: CarPeer) => unknown>> = PROGRAMS
  return programs[name] ?? ((peer) => peer.vars.watch('motor.speed', () => {}))
}
