import { createNetwork } from 'pinet-mesh/testing'
import { linkKey, type LinkReport } from '../../web/ui/survey.ts'
import { type Carrier, CARRIERS } from '../car/carriers.ts'
import { type Command, redialSoon } from '../car/faults.ts'
import { type HeadStart, headStart } from '../car/head-start.ts'
import { PROGRAMS } from '../car/index.ts'
import type { Car, CarPeer } from '../car/types.ts'
import { Faults } from './faults.ts'
import { COMPUTERS, CREW, DASHBOARD, SPARES, type Station } from './plan.ts'

/** A second address of the systems computer. */
const RADIO = 'memory://radio'

/** The car's mesh inside the page: real peers, with real encryption, on a network that lives in memory. */
export class Simulation extends Faults {
  readonly stations: Station[] = []
  readonly #network = createNetwork()
  readonly #secret = crypto.getRandomValues(new Uint8Array(32))
  /** Has an entry from the moment that a peer is asked to start until it is killed. */
  readonly #starts = new Map<string, Promise<CarPeer>>()
  readonly #peers = new Map<string, CarPeer>()
  readonly #cuts = new Set<string>()
  #carrier: Carrier = 'wifi'
  #stopped = false

  /** Resolves with the dashboard's peer. The crew follows once the car runs. */
  async start(): Promise<CarPeer> {
    for (const station of COMPUTERS) await this.#boot(station, headStart)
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

  /** Each peer's own counters, by name. Read directly, so that the far side of a partition is drawn too. */
  links(): LinkReport[] {
    return [...this.#peers].flatMap(([from, peer]) => peer.links().map(({ name, rttMs, bytesSent, bytesReceived }) =>
      ({ from, to: name, rttMs, bytes: bytesSent + bytesReceived })))
  }

  async obey(command: Command): Promise<void> {
    if (command.type === 'cut') this.#cuts.add(linkKey(command.from, command.to))
    if (command.type === 'mend') this.#cuts.delete(linkKey(command.from, command.to))
    if (command.type === 'carry') this.#carrier = command.carrier
    if (command.type === 'repair') this.#cuts.clear()
    this.#apply()
    if (command.type === 'kill') await this.#kill(command.name)
    for (const station of [...this.stations]) {
      const isNamed = command.type === 'revive' && command.name === station.name
      if (isNamed || command.type === 'repair') await this.revive(station)
    }
  }

  /** Starts a new station, or a killed one afresh. */
  async revive(station: Station): Promise<void> {
    if (!this.#stopped && !this.#starts.has(station.name)) joinRing(await this.#boot(station))
  }

  /** Sets each wire of the network as the visitor wants it. */
  #apply(): void {
    const wires = this.stations.flatMap(({ name: from, dials }) =>
      dials.map((to) => ({ from, to, isCut: this.#cuts.has(linkKey(from, to)) })))
    const { hasWifi, radio } = CARRIERS[this.#carrier]
    for (const { from, to, isCut } of wires) {
      if (isCut) this.#network.cut(from, to)
      else this.#network.heal(from, to)
      if (from !== DASHBOARD.name) continue
      if (hasWifi) this.#network.heal(from, addressOf(to))
      else this.#network.cut(from, addressOf(to))
    }
    this.#network.shape(DASHBOARD.name, RADIO, radio)
    const killed = this.stations.map(({ name }) => name).filter((name) => !this.#starts.has(name))
    this.show({ wires, killed, carrier: this.#carrier })
  }

  async #kill(name: string): Promise<void> {
    await this.#starts.get(name)
    this.#starts.delete(name)
    this.#peers.delete(name)
    this.#apply()
    await this.#network.kill(name)
  }

  async #bootCrew(dashboard: CarPeer): Promise<void> {
    await dashboard.vars.get('motor.speed').catch(() => {})
    for (const { name } of COMPUTERS) joinRing(this.#peers.get(name))
    for (const station of CREW) await this.revive(station)
  }

  #boot(station: Station, past = (): HeadStart => []): Promise<CarPeer> {
    if (!this.stations.includes(station)) this.stations.push(station)
    const started = this.#run(station, past)
    this.#starts.set(station.name, started)
    this.#apply()
    return started
  }

  async #run({ name, dials }: Station, past: () => HeadStart): Promise<CarPeer> {
    const secret = this.#secret
    const listen = name === 'systems' ? [addressOf(name), RADIO] : addressOf(name)
    const connect = [...dials.map(addressOf), ...name === DASHBOARD.name ? [RADIO] : []]
    const peer = await this.#network.createPeer<Car>({
      name,
      secret,
      listen,
      connect,
      autoConnect: 0,
      reconnect: redialSoon
    })
    this.#peers.set(name, peer)
    if (this.#stopped) await peer.stop()
    else if (name !== DASHBOARD.name) programOf(name)(peer, past())
    return peer
  }
}

function addressOf(name: string): string {
  return `memory://${name}`
}

/** The visitor may kill a peer, or cut it off, while it joins. That is no failure of the page. */
function joinRing(peer: CarPeer | undefined): void {
  peer?.dht.join({ timeoutMs: Infinity }).catch(() => {})
}

function programOf(name: string): (peer: CarPeer, past: HeadStart) => unknown {
  const programs: Partial<Record<string, (peer: CarPeer, past: HeadStart) => unknown>> = PROGRAMS
  return programs[name] ?? ((peer) => peer.vars.watch('motor.speed', () => {}))
}
