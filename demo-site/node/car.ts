import { type Carrier, CARRIERS, DASHBOARD_NAME } from '../car/carriers.ts'
import type { Command, FaultState } from '../car/faults.ts'
import type { Computer } from '../car/index.ts'
import { Supervisor } from './supervisor.ts'
import { Wire } from './wire.ts'

const TCP = 'tcp://127.0.0.1:0'
const WS = 'ws://127.0.0.1:0'

/** The car as processes: three Pis, the wires between them, and one more for the dashboard. */
export class RunningCar {
  readonly pis: Supervisor[] = []
  readonly #wires: Wire[] = []
  #carrier: Carrier = 'wifi'

  constructor(private readonly secret: string) {}

  /** Resolves with the address for the dashboard to dial. */
  async start(): Promise<string> {
    const systems = await this.#launch('systems', [TCP, WS])
    await this.#launch('motor', [TCP])
    await this.#launch('battery', [TCP])
    return this.#wire(DASHBOARD_NAME, systems, 1)
  }

  async obey(command: Command): Promise<FaultState> {
    const wires = this.#wires
    const wire = wires.find(({ from, to }) => 'from' in command && from === command.from && to === command.to)
    const pi = this.pis.find(({ name }) => 'name' in command && name === command.name)
    if (command.type === 'cut') wire?.cut()
    if (command.type === 'mend') wire?.mend()
    if (command.type === 'kill' && pi?.isRunning === true) await pi.toggle()
    if (command.type === 'revive' && pi?.isRunning === false) await pi.toggle()
    if (command.type === 'repair') {
      for (const each of wires) each.mend()
      for (const each of this.pis) if (!each.isRunning) await each.toggle()
    }
    if (command.type === 'carry') {
      this.#carrier = command.carrier
      for (const each of wires) if (each.from === DASHBOARD_NAME) each.shape = CARRIERS[command.carrier].shape
    }
    return {
      wires: wires.map(({ from, to, isCut }) => ({ from, to, isCut })),
      killed: this.pis.filter(({ isRunning }) => !isRunning).map(({ name }) => name),
      carrier: this.#carrier
    }
  }

  /** Each Pi dials the ones before it over TCP, which makes a triangle. */
  async #launch(name: Computer, listen: string[]): Promise<Supervisor> {
    const connect = await Promise.all(this.pis.map((other) => this.#wire(name, other, 0)))
    const pi = new Supervisor({ name, secret: this.secret, listen, connect, hasHeadStart: true })
    this.pis.push(pi)
    await pi.start()
    return pi
  }

  async #wire(from: string, to: Supervisor, listener: number): Promise<string> {
    const wire = new Wire(from, to.name)
    this.#wires.push(wire)
    await wire.open(to.addresses[listener] ?? '')
    return wire.address
  }
}
