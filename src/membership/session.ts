import type { PeerInfo } from '../api/common.ts'
import { now } from '../base/time.ts'
import type { Permissions } from '../link/index.ts'
import { RemoteClock } from './clock.ts'
import type { Note } from './offer-names.ts'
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

/** Only the directory changes it. */
export type SessionState =
  /** Its record is known, but no chain of links leads to it: not yet, or no longer. */
  | { readonly is: 'absent', readonly since: number }
  /** Reachable, and the newest run of its identity. */
  | { readonly is: 'live' }
  /** Reachable, but a newer run of its identity is too. */
  | { readonly is: 'superseded' }
  /** Its record is gone. What is left keeps its messages from ever arriving twice. */
  | { readonly is: 'expired', readonly since: number }

const NONE: ReadonlySet<string> = new Set()

/** One run of one peer, from its start to its stop, and what this peer knows about it. */
export class Session {
  readonly boot: number
  readonly profile: Profile
  readonly info: PeerInfo
  readonly clock = new RemoteClock()
  readonly originClock = new OriginClock()
  state: SessionState = { is: 'absent', since: now() }
  /** The version of its record. 0 once the record has expired. */
  counter = 0
  readonly offers = new Map<string, Set<string>>()
  /** Its offers of the kind `state` that this version understands, by their text. */
  readonly notes = new Map<string, Note>()
  /** The sum of `sizeOfOffer` over its offers. */
  recordSize = 0
  /** A guest that only this peer knows. */
  isSpectator = false
  hops = 0
  /** The smallest `maxMessageBytes` along the route to it. Routing keeps it up to date. */
  maxMessageBytes: number
  /**
   * Orders the sessions by when each was first reachable, or 0 if it never was. A return does not count: after a
   * partition, a dead run that the far side still lists would pass for the newest.
   */
  arrival = 0

  constructor(boot: number, profile: Profile) {
    const { id, name, group, hub, meta, host, permissions } = profile
    this.boot = boot
    this.profile = profile
    this.info = Object.freeze({ id, name, group, hub, meta, host, guest: permissions !== undefined })
    this.maxMessageBytes = profile.maxMessageBytes
  }

  get live(): boolean {
    return this.state.is === 'live'
  }

  get isReachable(): boolean {
    return this.state.is === 'live' || this.state.is === 'superseded'
  }

  /** It said goodbye, so it will not come back. */
  get hasStopped(): boolean {
    return this.notes.has('stopped')
  }

  get speaksV2(): boolean {
    return this.notes.has('v2')
  }

  offered(kind: OfferKind): ReadonlySet<string> {
    return this.offers.get(kind) ?? NONE
  }
}
