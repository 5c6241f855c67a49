import { hasCode, PinetError } from '../base/errors.ts'
import type { Session } from '../membership/index.ts'
import { type Deadline, type Message, POSITIONS, readList, type Uses, type Wire } from '../replica/index.ts'
import type { Locator } from '../requests/index.ts'
import { type Arc, covers, type Node } from './circle.ts'
import { readNodes, readPosition } from './messages.ts'
import { DHT, type Roster } from './roster.ts'

/** Requests for keys this close together wait for one lookup, since its answer will probably cover them all. */
const LOOKUP_WIDTH = POSITIONS / 64

const NO_RING = 'There is no ring: no peer in reach has joined the DHT.'
const UNSETTLED = 'The key\'s owner and a majority of its copies could not be reached in time: the ring is ' +
  'changing, or members do not answer. Nothing was changed. Try again, or raise timeoutMs.'

export type Right = 'read' | 'write'

/** What a lookup found. */
export interface Route extends Arc {
  readonly owner: Session
  readonly path: Node[]
  readonly replicas: Node[]
}

/** Takes requests to the owners of their keys, and remembers the owners until the ring changes. */
export class Client {
  readonly #layers: Uses<'peers' | 'requests'>
  readonly #wire: Wire
  readonly #anyMember: Locator
  readonly #lookups = new Map<number, Promise<unknown>>()
  #routes: Route[] = []

  constructor(layers: Uses<'peers' | 'requests'>, roster: Roster, wire: Wire) {
    this.#layers = layers
    this.#wire = wire
    this.#anyMember = {
      find: () => layers.peers.nearest('ring', DHT),
      hopeless: () => layers.requests.isShutOut && this.#anyMember.find() === undefined,
      missing: () => layers.requests.explainAbsence('NO_QUORUM', NO_RING, ' Call dht.join() on at least one.')
    }
    roster.events.on('change', () => (this.#routes = []))
  }

  /**
   * Resolves with the owner's answer. A write is sent again only when the owner says that it did nothing. `build` gets
   * the owner and its arc, and returns the operation and its arguments.
   */
  async ask(position: number, right: Right, deadline: Deadline, build: (route: Route) => Message): Promise<unknown> {
    for (;; await deadline.pause(this.#unsettled)) {
      const route = this.#known(position) ?? await this.#find(position, right, deadline)
      if (route === undefined || !route.owner.live) continue
      deadline.check(this.#unsettled)
      const [operation, ...args] = build(route)
      const { left } = deadline
      const message: Message = [operation, Math.min(left.timeoutMs, Number.MAX_SAFE_INTEGER), ...args]
      const answer = await this.#wire.ask(route.owner, right, message, left).catch((thrown: unknown) => {
        if (right === 'read' && hasCode(thrown, 'PEER_LOST')) return null
        throw thrown
      })
      if (answer !== null) return readList(answer)[0]
      this.#routes = this.#routes.filter((other) => other !== route)
    }
  }

  async lookup(position: number, deadline: Deadline): Promise<Route> {
    for (;; await deadline.pause(this.#unsettled)) {
      const member = await this.#member(deadline)
      const route = await this.#lookup(member, position, 'read', deadline)
      if (route !== undefined) return route
    }
  }

  #known(position: number): Route | undefined {
    return this.#routes.find((route) => route.owner.live && covers(route, position))
  }

  async #find(position: number, right: Right, deadline: Deadline): Promise<Route | undefined> {
    const member = await this.#member(deadline)
    const area = Math.floor(position / LOOKUP_WIDTH)
    let pending = this.#lookups.get(area)
    if (pending === undefined) {
      // It is shared, so it must not end with this request's deadline or signal.
      pending = this.#lookup(member, position, right).finally(() => this.#lookups.delete(area))
      this.#lookups.set(area, pending)
    }
    await deadline.wait(pending, this.#unsettled)
    return this.#known(position)
  }

  #member(deadline: Deadline): Promise<Session> {
    return this.#layers.requests.locate(this.#anyMember, deadline.left, (session) => session)
  }

  async #lookup(member: Session, position: number, right: Right, deadline?: Deadline): Promise<Route | undefined> {
    const answer = await this.#wire.ask(member, right, ['lookup', position], deadline?.left).catch((thrown) => {
      if (hasCode(thrown, 'PEER_LOST', 'TIMEOUT')) return null
      throw thrown
    })
    if (answer === null) return undefined
    const [from, path, copies] = readList(answer)
    const replicas = readNodes(copies)
    const [first] = replicas
    const owner = first && this.#layers.peers.byBoot(first.address)
    if (first === undefined || owner?.live !== true) return undefined
    const route = { from: readPosition(from), to: first.position, owner, path: readNodes(path), replicas }
    this.#routes = [route, ...this.#routes.filter((other) => other.owner !== owner)]
    return route
  }

  readonly #unsettled = (): PinetError => this.#anyMember.find() === undefined
    ? this.#anyMember.missing()
    : new PinetError('NO_QUORUM', UNSETTLED)
}
