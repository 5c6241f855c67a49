import { backoff, now } from '../base/time.ts'
import { type Address, isLoopback, parseAddress } from '../link/address.ts'
import type { Links } from '../link/links.ts'
import type { Network } from '../link/network.ts'
import type { Directory } from './directory.ts'
import type { Session } from './session.ts'

const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 30_000
const MOST_ADDRESSES = 8

export interface AutoConnectInit {
  readonly directory: Directory
  readonly links: Links
  readonly network: Network
  readonly wanted: number
  isShunned(session: Session): boolean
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
    const { directory, links, wanted } = this.#init
    if (wanted === 0 || this.#stopped) return
    const candidates = [...directory.all()].filter((session) => this.#isCandidate(session))
    // A peer that was lost may be on the other side of a partition, so it is tried however many links there are.
    const lost = pick(candidates.filter(({ route }) => route === undefined))
    if (lost !== undefined && this.#dialling < wanted) void this.#dial(lost, false)
    if (links.neighbours + this.#dialling >= wanted) return
    const reachable = pick(candidates.filter(({ live }) => live))
    if (reachable !== undefined) void this.#dial(reachable, true)
  }

  stop(): void {
    this.#stopped = true
  }

  #isCandidate(session: Session): boolean {
    const { directory, links, isShunned } = this.#init
    if (session.offered('address').size === 0 || session.hasStopped || session.arrival === 0) return false
    if (now() < (this.#tries.get(session)?.notBefore ?? 0) || links.to(session.boot) !== undefined) return false
    return (directory.find(session.info.id) ?? session) === session && !isShunned(session)
  }

  async #dial(session: Session, counts: boolean): Promise<void> {
    const tries = this.#tries.get(session) ?? { failures: 0, notBefore: 0 }
    this.#tries.set(session, tries)
    tries.notBefore = Infinity
    if (counts) this.#dialling++
    let linked = false
    for (const address of this.#addresses(session)) {
      linked ||= await this.#init.links.dial(address, 'kept').then(() => true, () => false)
    }
    if (counts) this.#dialling--
    tries.failures = linked ? 0 : tries.failures + 1
    tries.notBefore = now() + backoff(tries.failures, FIRST_RETRY_MS, LONGEST_RETRY_MS)
    if (counts) this.review()
  }

  /** Each is tied to the peer's id, since another peer may have taken its port. */
  #addresses({ info, offers }: Session): Address[] {
    const { directory, network } = this.#init
    return [...offers.get('address') ?? []].slice(0, MOST_ADDRESSES).flatMap((text) => {
      try {
        const address = parseAddress(text)
        network.checkDial?.(address)
        if (isLoopback(address) && info.host !== directory.self.info.host) return []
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
