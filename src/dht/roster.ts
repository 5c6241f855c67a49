import type { RingMember } from '../api/dht.ts'
import { Emitter } from '../base/emitter.ts'
import type { Peers, Session } from '../membership/index.ts'
import { POSITIONS } from '../replica/index.ts'
import type { Arc, Node } from './circle.ts'
import { type Claim, COPIES, positionIn, SLOTS } from './slots.ts'

/** The name of the DHT's requests, of a guest's right to it, and of a member's offer. */
export const DHT = 'pinet.dht'
export const SLOT_PREFIX = 'slot.'

/** A peer that offers a slot. One that is leaving still does, until it has handed its copies on. */
export interface Holder extends Node, Claim {
  readonly session: Session
  readonly isMember: boolean
}

/** The keys that one member owns, and the members that keep them, the owner first. */
export interface Placement extends Arc {
  readonly replicas: readonly Holder[]
}

/** Who offers to be on the ring. Lookups never read it: it introduces nodes to Chord, and tells when data must move. */
export class Roster {
  /** `needsLeap`: a member is lost, and counters alone may have to order the writes of the two sides. */
  readonly events = new Emitter<{ change: [needsLeap: boolean] }>()
  /** Both by position. */
  holders: readonly Holder[] = []
  members: readonly Holder[] = []
  readonly #peers: Peers
  #offering: Session[] = []
  #signature = ''
  #isStale = false

  constructor(peers: Peers) {
    this.#peers = peers
  }

  markStale(): void {
    this.#isStale = true
  }

  refreshIfStale(): void {
    if (!this.#isStale) return
    this.#isStale = false
    this.refresh()
  }

  refresh(): void {
    const peers = this.#peers
    const sessions = [peers.self, ...peers.live].filter((session) => session.offered('ring').size > 0)
    const signature = sessions.map((session) => [session.boot, ...session.offered('ring')].join()).sort().join()
    if (signature === this.#signature) return
    const before = this.#offering
    this.#signature = signature
    this.#offering = peers.offering('ring', DHT)
    this.holders = sessions.flatMap(holderOf).sort((a, b) => a.position - b.position)
    this.members = this.holders.filter(({ isMember }) => isMember)
    const now = new Set(this.#offering)
    const isAnyLost = before.some((session) => !now.has(session))
    this.events.emit('change', isAnyLost && before.some(({ speaksV2 }) => !speaksV2))
  }

  ownerOf(position: number): Session | undefined {
    return (this.members.find((member) => member.position >= position) ?? this.members[0])?.session
  }

  describe(nodes: readonly Node[]): RingMember[] {
    return nodes.flatMap(({ address, position }) => {
      const info = this.#peers.byBoot(address)?.info
      return info === undefined ? [] : { ...info, position: position / POSITIONS }
    })
  }

  placements(): Placement[] {
    const { members } = this
    const twice = [...members, ...members]
    return members.map(({ position }, i) => ({
      from: members.at(i - 1)?.position ?? position,
      to: position,
      replicas: twice.slice(i, i + Math.min(COPIES, members.length))
    }))
  }
}

/** The other holders, clockwise from this position. */
export function following(holders: readonly Holder[], position: number): Holder[] {
  return [...holders.filter((it) => it.position > position), ...holders.filter((it) => it.position < position)]
}

function holderOf(session: Session): Holder[] {
  const { boot: address, info: { id } } = session
  const offers = session.offered('ring')
  const slot = Number([...offers].findLast((name) => name.startsWith(SLOT_PREFIX))?.slice(SLOT_PREFIX.length))
  if (!Number.isInteger(slot) || slot < 0 || slot >= SLOTS) return []
  return [{ session, address, id, slot, position: positionIn(slot, id), isMember: offers.has(DHT) }]
}
