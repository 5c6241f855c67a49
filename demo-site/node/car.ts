import { type Carrier, CARRIERS, DASHBOARD_NAME } from '../car/carriers.ts'
import type { Command, FaultState } from '../car/faults.ts'
import type { Computer } from '../car/index.ts'
import { Supervisor } from './supervisor.ts'
import { Wire } from './wire.ts'

const TCP = 'tcp://127.0.0.1:0'
const WS = 'ws://127.0.0.1:0'

/** The car as processes: three Pis, the wires between them, and Wi-Fi and a radio for the dashboard. */
export class RunningCar {
  readonly pis: Supervisor[] = []
  readonly #links: Array<{ readonly from: string, readonly to: string, readonly wire: Wire, isCut: boolean }> = []
  readonly #radio = new Wire()
  #carrier: Carrier = 'wifi'

  constructor(private readonly secret: string) {}

  /** Resolves with the addresses for the dashboard to dial. */
  async start(): Promise<string[]> {
    const systems = await this.#launch('systems', [TCP, WS])
    await this.#launch('motor', [TCP])
    await this.#launch('battery', [TCP])
    const addresses = [await this.#link(DASHBOARD_NAME, systems, 1), await this.#radio.open(systems.addresses[1] ?? '')]
    this.#setWires()
    return addresses
  }

  async obey(command: Command): Promise<FaultState> {
    const { type } = command
    for (const link of this.#links) {
      const isNamed = 'from' in command && link.from === command.from && link.to === command.to
      if (isNamed || type === 'repair') link.isCut = type === 'cut'
    }
    if (type === 'carry') this.#carrier = command.carrier
    this.#setWires()
    for (const pi of this.pis) {
      const isNamed = 'name' in command && pi.name === command.name
      if ((isNamed || type === 'repair') && pi.isRunning === (type === 'kill')) await pi.toggle()
    }
    return {
      wires: this.#links.map(({ from, to, isCut }) => ({ from, to, isCut })),
      killed: this.pis.filter(({ isRunning }) => !isRunning).map(({ name }) => name),
      carrier: this.#carrier
    }
  }

  #setWires(): void {
    const { hasWifi, radio } = CARRIERS[this.#carrier]
    this.#radio.shape = radio
    for (const { from, wire, isCut } of this.#links) {
      wire.setCut(isCut || (from === DASHBOARD_NAME && !hasWifi))
      if (from === DASHBOARD_NAME) this.#radio.setCut(isCut)
    }
  }

  /** Each Pi dials the ones before it over TCP, which makes a triangle. */
  async #launch(name: Computer, listen: string[]): Promise<Supervisor> {
    const connect = await Promise.all(this.pis.map((other) => this.#link(name, other, 0)))
    const pi = new Supervisor({ name, secret: this.secret, listen, connect, hasHeadStart: true })
    this.pis.push(pi)
    await pi.start()
    return pi
  }

  #link(from: string, to: Supervisor, listener: number): Promise<string> {
    const wire = new Wire()
    this.#links.push({ from, to: to.name, wire, isCut: false })
    return wire.open(to.addresses[listener] ?? '')
  }
}
