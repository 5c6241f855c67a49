import type { Peers, Session } from '../membership/index.ts'
import type { Requests } from '../requests/index.ts'

/** Forgetting whose turn it is does no harm, and a program may make up names without end. */
const MOST_NAMES = 1000

/** Shares calls among the peers that have a handler. */
export class Spread {
  readonly #needs: { readonly peers: Peers, readonly requests: Requests }
  readonly #turns = new Map<string, number>()

  constructor(needs: { readonly peers: Peers, readonly requests: Requests }) {
    this.#needs = needs
  }

  /** The peer that owes this one the fewest answers. Equals take turns. */
  choose(name: string): Session | undefined {
    const { peers, requests } = this.#needs
    const offering = peers.offering('handler', name)
    if (offering.length < 2) return offering[0]
    const fewest = Math.min(...offering.map((session) => requests.inFlightTo(session)))
    const idlest = offering.filter((session) => requests.inFlightTo(session) === fewest)
    const turn = this.#turns.get(name) ?? 0
    if (this.#turns.size > MOST_NAMES) this.#turns.clear()
    this.#turns.set(name, turn + 1)
    return idlest[turn % idlest.length]
  }
}
