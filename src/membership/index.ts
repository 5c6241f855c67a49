import type { OfferKind, Session } from './session.ts'

export { compileFilter, FILTER_KEYS } from './filter.ts'
export { LARGEST_META } from './record.ts'
export { bootOfLink, linkName, type OfferKind, type Session } from './session.ts'

/** Who is in the mesh, and what each offers. */
export interface Peers {
  readonly self: Session
  /** The other live peers, nearest first. */
  readonly live: readonly Session[]
  byBoot(boot: number): Session | undefined
  /** The live peer with this id or name, which may be this one. */
  find(target: string): Session | undefined
  /** The live peers that offer this, in no order. This peer is among them if it does. */
  offering(kind: OfferKind, name: string): Session[]
  nearest(kind: OfferKind, name: string): Session | undefined
  /** Every name of this kind that a live peer offers. */
  names(kind: OfferKind): string[]
}

/** What this peer lists in its own record. */
export interface OwnOffers {
  /** The version of the record that includes every change so far. */
  readonly version: number
  /** Lists something, until everyone who added it has called the returned function. Throws past the limits. */
  add(kind: OfferKind, name: string): () => void
  /** Lists or withdraws something of the SDK's own, which counts against no limit. */
  announce(kind: OfferKind, name: string, present: boolean): void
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
