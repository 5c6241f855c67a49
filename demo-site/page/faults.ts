import { useSyncExternalStore } from 'react'
import { DASHBOARD_NAME } from '../car/carriers.ts'
import { type Command, COMMAND_PATH, type FaultState } from '../car/faults.ts'

const REFRESH_MS = 1000

/** What the visitor can do to the car, whether it runs in the page or under `npm start`. */
export abstract class Faults {
  #state: FaultState | undefined
  readonly #listeners = new Set<() => void>()

  abstract obey(command: Command): Promise<void>

  /** Undefined while the launcher does not answer. */
  readonly read = (): FaultState | undefined => this.#state

  readonly subscribe = (listener: () => void): (() => void) => {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  protected show(state: FaultState | undefined): void {
    if (JSON.stringify(state) === JSON.stringify(this.#state)) return
    this.#state = state
    for (const listener of this.#listeners) listener()
  }
}

/** Asks the launcher that served this page. Its terminal and other tabs change the car too, so it keeps asking. */
export class LauncherFaults extends Faults {
  readonly #timer = setInterval(() => document.hidden || void this.obey({ type: 'read' }), REFRESH_MS)
  #latest = 0

  constructor(private readonly key: string) {
    super()
    void this.obey({ type: 'read' })
  }

  async obey(command: Command): Promise<void> {
    const serial = ++this.#latest
    const request = { method: 'POST', headers: { authorization: `Bearer ${this.key}` }, body: JSON.stringify(command) }
    const state = await fetch(COMMAND_PATH, request)
      .then(async (response): Promise<FaultState | undefined> => response.ok ? response.json() : undefined)
      .catch(() => undefined)
    if (serial === this.#latest) this.show(state)
  }

  stop(): void {
    clearInterval(this.#timer)
  }
}

const NOTHING = (): undefined => undefined
const NEVER = (): (() => void) => NOTHING

export function useFaultState(faults: Faults | undefined): FaultState | undefined {
  return useSyncExternalStore(faults?.subscribe ?? NEVER, faults?.read ?? NOTHING)
}

/** The wires between the dashboard and the car. */
export function ownWires(state: FaultState | undefined): FaultState['wires'] {
  return state?.wires.filter(({ from }) => from === DASHBOARD_NAME) ?? []
}

export function isCutOff(state: FaultState | undefined): boolean {
  return state !== undefined && ownWires(state).every(({ isCut }) => isCut)
}
