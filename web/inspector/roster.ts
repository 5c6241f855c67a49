import type { Peer, PeerDetails } from 'pinet-mesh'

/** A peer as it was last known. */
export interface RosterEntry extends PeerDetails {
  readonly gone?: { readonly reason: 'stopped' | 'lost', readonly time: number }
}

/** For how long a lost peer that offered nothing is shown. Most are closed tabs. */
const ONLOOKER_MS = 60_000
const MOST_GONE = 50

/** The peers of a mesh, and those that it had: one that is lost stays on show until its name is back. */
export class Roster {
  #known = new Map<string, RosterEntry>()
  readonly #stopped = new Set<string>()

  constructor(private readonly peer: Peer | undefined) {}

  /** Returns the function that ends it. */
  start(): () => void {
    const removers = [
      this.peer?.on('join', () => this.read()),
      this.peer?.on('leave', ({ id }, reason) => reason === 'stopped' && this.#known.has(id) && this.#stopped.add(id))
    ]
    return () => removers.forEach((remove) => remove?.())
  }

  /** This page first, then the live peers, then those that are gone. */
  readonly read = (): RosterEntry[] => {
    const live: RosterEntry[] = this.peer?.topology() ?? []
    const present = new Set(live.flatMap(({ id, name }) => [id, name]))
    const gone = [...this.#known.values()].flatMap((entry): RosterEntry[] => {
      if (present.has(entry.id) || present.has(entry.name)) return []
      const { gone = { reason: this.#stopped.has(entry.id) ? 'stopped' : 'lost', time: Date.now() } } = entry
      const isMissed = offersSomething(entry) || (gone.reason === 'lost' && Date.now() - gone.time < ONLOOKER_MS)
      return isMissed ? [{ ...entry, gone }] : []
    })
    const entries = [...live, ...gone.slice(0, MOST_GONE)]
    this.#stopped.clear()
    this.#known = new Map(entries.map((entry) => [entry.id, entry]))
    return entries
  }

  forget(id: string): void {
    this.#known.delete(id)
  }
}

/** A peer that listens counts too, since it may forward for others. */
export function offersSomething({ variables, handlers, addresses }: PeerDetails): boolean {
  return variables.length > 0 || addresses.length > 0 || handlers.some((name) => !name.startsWith('pinet.'))
}
