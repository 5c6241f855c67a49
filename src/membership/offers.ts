import type { Context } from '../base/context.ts'
import { PinetError, stopped } from '../base/errors.ts'
import { type Note, writeNote } from './offer-names.ts'
import { checkRecordSize, OWN_SHARE, sizeOfOffer } from './record-size.ts'
import type { OfferKind, Session } from './session.ts'

/** What this peer lists in its own record. */
export interface OwnOffers {
  /** The version of the record that includes every change so far. */
  readonly version: number
  /** Lists something, until everyone who added it has called the returned function. Throws past the limits. */
  add(kind: OfferKind, name: string): () => void
  /** Lists or withdraws something of the SDK's own, which counts against no limit. */
  announce(kind: OfferKind, name: string, present: boolean): void
  note(note: Note, present: boolean): void
}

export class Offers implements OwnOffers {
  readonly #holders = new Map<OfferKind, Map<string, number>>()

  constructor(
    private readonly context: Context,
    private readonly self: Session,
    private readonly gossip: Pick<OwnOffers, 'version' | 'announce'>
  ) {}

  get version(): number {
    return this.gossip.version
  }

  add(kind: OfferKind, name: string): () => void {
    const { isStopped, limits: { maxOffers } } = this.context
    if (isStopped) throw stopped()
    const holders = this.#holders.get(kind) ?? new Map<string, number>()
    if (!holders.has(name) && holders.size >= maxOffers) {
      throw new PinetError('OVERLOADED', `This peer already has ${maxOffers} of the kind "${kind}". Remove some, or raise limits.maxOffers.`)
    }
    if (!holders.has(name)) checkRecordSize(this.self, sizeOfOffer(kind, name), OWN_SHARE)
    this.#holders.set(kind, holders.set(name, (holders.get(name) ?? 0) + 1))
    this.announce(kind, name, true)
    let held = true
    return () => {
      if (!held) return
      held = false
      const left = (holders.get(name) ?? 1) - 1
      if (left > 0) return void holders.set(name, left)
      holders.delete(name)
      this.announce(kind, name, false)
    }
  }

  announce(kind: OfferKind, name: string, present: boolean): void {
    this.gossip.announce(kind, name, present)
  }

  note(note: Note, present: boolean): void {
    this.announce('state', writeNote(note), present)
  }

  /** Sets the addresses at which other peers may dial this one. */
  advertise(addresses: readonly string[]): void {
    for (const old of [...this.self.offered('address')]) this.announce('address', old, addresses.includes(old))
    for (const address of addresses) this.announce('address', address, true)
  }
}
