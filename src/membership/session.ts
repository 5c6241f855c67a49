import type { PeerInfo } from '../api/common.ts'
import { now } from '../base/time.ts'
import type { Link } from '../link/link.ts'
import type { Permissions } from '../link/permissions.ts'
import { RemoteClock } from './clock.ts'
import { OriginClock } from './origin-clock.ts'

/** The part of a record that never changes. */
export interface Profile extends Omit<PeerInfo, 'guest'> {
  /** It accepts only signed packets. */
  readonly sign: boolean
  readonly maxMessageBytes: number
  /** For a guest, as stamped by the member that admitted it. */
  readonly permissions?: Permissions
}

/** What a record can list. Kinds that a later version adds are kept and passed on. */
export type OfferKind =
  | 'link' | 'address' | 'state' | 'revoked' | 'handler' | 'subscription' | 'variable' | 'watch' | 'map' | 'ring'

const NONE: ReadonlySet<string> = new Set()

/** One run of one peer, from its start to its stop, and what this peer knows about it. */
export class Session {
  readonly boot: number
  readonly profile: Profile
  readonly info: PeerInfo
  readonly clock = new RemoteClock()
  readonly originClock = new OriginClock()
  /** The version of its record. 0 once the record has expired. */
  counter = 0
  readonly offers = new Map<string, Set<string>>()
  /** The sum of `weightOf` its offers. */
  weight = 0

  /** The link on which the shortest path to it starts. Absent when it is unreachable, and for this peer itself. */
  route?: Link
  hops = 0
  /** The smallest `maxMessageBytes` along that path. */
  maxMessageBytes: number
  /** Reachable, and the newest run of its identity. */
  live = false
  /** Orders the sessions by when each became reachable. */
  arrival = 0
  lostAt = now()

  constructor(boot: number, profile: Profile) {
    const { id, name, group, hub, meta, host, permissions } = profile
    this.boot = boot
    this.profile = profile
    this.info = Object.freeze({ id, name, group, hub, meta, host, guest: permissions !== undefined })
    this.maxMessageBytes = profile.maxMessageBytes
  }

  offered(kind: OfferKind): ReadonlySet<string> {
    return this.offers.get(kind) ?? NONE
  }

  /** It said goodbye, so it will not come back. */
  get hasStopped(): boolean {
    return this.offered('state').has('stopped')
  }
}

/** A neighbour's boot id as a record lists it. */
export function linkName(boot: number): string {
  return boot.toString(36)
}

export function bootOfLink(name: string): number {
  return parseInt(name, 36)
}
