import { matches } from '../base/names.ts'
import type { Session } from '../membership/index.ts'
import { isModest, type ValueUpdate } from '../routing/index.ts'
import type { Reading } from '../variables/index.ts'

/** The current values of other peers' variables, from which a member serves each new spectator. */
export class CachedValues {
  readonly #byOwner = new Map<Session, Map<string, Reading>>()

  all(): Reading[] {
    return [...this.#byOwner.values()].flatMap((readings) => [...readings.values()])
  }

  /** Gives the reading if this value is news. */
  put(owner: Session, { of, version, time, payload }: ValueUpdate): Reading | undefined {
    const readings = this.#byOwner.get(owner) ?? new Map<string, Reading>()
    const known = readings.get(of.name)
    if (!isModest(version) || version <= (known?.update.version ?? -1)) return undefined
    const update = { of: known?.update.of ?? of, version, time, payload }
    const reading = Object.assign(known ?? {}, { update })
    this.#byOwner.set(owner, readings.set(of.name, reading))
    return reading
  }

  delete(owner: Session, name?: string): void {
    if (name === undefined) this.#byOwner.delete(owner)
    else this.#byOwner.get(owner)?.delete(name)
  }

  /** The rest would go out of date. */
  keepOnly(patterns: string[]): void {
    for (const readings of this.#byOwner.values()) {
      for (const name of readings.keys()) if (!patterns.some((pattern) => matches(pattern, name))) readings.delete(name)
    }
  }
}
