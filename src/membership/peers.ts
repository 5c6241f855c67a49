import type { OfferKind, Session } from './session.ts'

/** Who is in the mesh, and what each offers. */
export interface Peers {
  readonly self: Session
  /** The other live peers, nearest first, without spectators. */
  readonly live: readonly Session[]
  /** The live spectators that are attached to this peer. */
  readonly spectators: ReadonlySet<Session>
  /** Every other session that is remembered, absent and expired ones too. */
  all(): Iterable<Session>
  byBoot(boot: number): Session | undefined
  /** The live peer with this id or name, which may be this one. */
  find(target: string): Session | undefined
  /** The live peers that offer this, in no order. This peer is among them if it does. */
  offering(kind: OfferKind, name: string): Session[]
  nearest(kind: OfferKind, name: string): Session | undefined
  /** Every name of this kind that a live peer offers. */
  names(kind: OfferKind): string[]
  /** Takes in the records and links that came in this turn, which otherwise happens at its end. */
  settle(): void
}

/** Told of changes to the mesh. `src/peer/peer-changes.ts` calls every observer, in a fixed order. */
export interface PeerObserver {
  /** Also for this peer's own offers, and for peers that are not live. */
  onOffer?(session: Session, kind: string, name: string, present: boolean): void
  onJoin?(session: Session): void
  /** Check `hasStopped` for whether it may come back. */
  onLeave?(session: Session): void
  /** It has been away too long, or for good: free what was kept for it. */
  onExpire?(session: Session): void
  /** After any of the above, once the whole of a change is known. */
  onChange?(): void
}

/** All that the directory tells. */
export interface DirectoryObserver extends Required<PeerObserver> {
  /** Links have come, gone or changed. It is called before the sessions' own changes are told. */
  onTopology(lost: boolean): void
  /** A session other than a live one can be reachable too: an older run of the same identity. */
  onReach(session: Session, reachable: boolean): void
}
