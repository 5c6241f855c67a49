import { PinetError } from '../base/errors.ts'
import { backoff, now } from '../base/time.ts'
import type { Links } from '../link/index.ts'
import { type Address, isLoopback, type Network, parseAddress } from '../transport/index.ts'
import type { Peers, Session } from '../membership/index.ts'
import type { RouteTable } from './route-table.ts'

const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 30_000
const MOST_ADDRESSES = 8

export interface AutoConnectInit {
  readonly peers: Peers
  readonly routes: RouteTable
  readonly links: Links
  readonly network: Pick<Network, 'checkDial'>
  readonly wanted: number
  isDisconnected(session: Session): boolean
}

/** Peer exchange: dials the peers that this one hears of, so that no single link holds the mesh together. */
export class AutoConnect {
  readonly #init: AutoConnectInit
  readonly #tries = new WeakMap<Session, { failures: number, notBefore: number }>()
  #dialling = 0
  #stopped = false

  constructor(init: AutoConnectInit) {
    this.#init = init
  }

  /** Call it after changes to the mesh, and now and then. */
  review(): void {
    const { peers, routes, links, wanted } = this.#init
    if (wanted === 0 || this.#stopped) return
    const candidates = [...peers.all()].filter((session) => this.#isCandidate(session))
    // A peer that was lost may be on the other side of a partition, so it is tried however many links there are.
    const lost = pick(candidates.filter(({ isReachable }) => !isReachable))
    if (lost !== undefined && this.#dialling < wanted) void this.#dial(lost, false)
    if (links.neighbours - links.spectators + this.#dialling >= wanted) return
    // A link of its own would most likely cross the same slow one, and take everything over it a second time.
    const reachable = pick(candidates.filter((session) => session.live && routes.to(session)?.isFast))
    if (reachable !== undefined) void this.#dial(reachable, true)
  }

  /**
   * Gives up a slow link that no user asked for, such as one dialled while its peer was lost, if another way seems to
   * cross the same radio. Beside a fast way it carries next to nothing, and may only have met a busy peer.
   */
  closeSlowExtras(): void {
    const { links, routes } = this.#init
    const extra = links.all().find((link) => routes.staysSlow(link) && link.hasDetour &&
      link.paths.every(({ remote, carrier }) => remote.automatic && carrier.direction === 'outbound') &&
      link.meter.lastMs !== undefined && !link.meter.isLan && link.active.probe.isDone && routes.hasSlowDetour(link))
    // By chance, so that two peers that each count on the other's link do not both give theirs up.
    if (Math.random() < 0.7) extra?.close(new PinetError('PEER_LOST', 'A slow link was not needed.'))
  }

  stop(): void {
    this.#stopped = true
  }

  #isCandidate(session: Session): boolean {
    const { peers, links, isDisconnected } = this.#init
    if (session.offered('address').size === 0 || session.hasStopped || session.arrival === 0) return false
    if (now() < (this.#tries.get(session)?.notBefore ?? 0) || links.to(session.boot) !== undefined) return false
    return (peers.find(session.info.id) ?? session) === session && !isDisconnected(session)
  }

  async #dial(session: Session, counts: boolean): Promise<void> {
    const tries = this.#tries.get(session) ?? { failures: 0, notBefore: 0 }
    this.#tries.set(session, tries)
    tries.notBefore = Infinity
    if (counts) this.#dialling++
    let linked = false
    for (const address of this.#addresses(session)) {
      linked ||= await this.#init.links.dial(address, { motive: 'heard' }).then(() => true, () => false)
    }
    if (counts) this.#dialling--
    tries.failures = linked ? 0 : tries.failures + 1
    tries.notBefore = now() + backoff(tries.failures, FIRST_RETRY_MS, LONGEST_RETRY_MS)
    if (counts) this.review()
  }

  /** Each is tied to the peer's id, since another peer may have taken its port. */
  #addresses({ info, offers }: Session): Address[] {
    const { peers, network } = this.#init
    return [...offers.get('address') ?? []].slice(0, MOST_ADDRESSES).flatMap((text) => {
      try {
        const address = parseAddress(text)
        network.checkDial?.(address)
        if (isLoopback(address) && info.host !== peers.self.info.host) return []
        const pinned = address.multiaddr.getComponents().at(-1)?.name === 'p2p'
        return pinned ? address : { ...address, multiaddr: address.multiaddr.encapsulate(`/p2p/${info.id}`) }
      } catch {
        // An address that only another kind of runtime can dial.
        return []
      }
    })
  }
}

function pick<T>(items: T[]): T | undefined {
  return items[Math.floor(Math.random() * items.length)]
}
