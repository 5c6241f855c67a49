import { PinetError } from '../base/errors.ts'
import { readNote } from './offer-names.ts'
import type { Change } from './record.ts'
import { checkRecordSize, sizeOfOffer } from './record-size.ts'
import type { OfferKind, Session } from './session.ts'

const MOST_OFFERS = 250_000
const MOST_KINDS = 64

/** Keeps each session's offers, and finds the sessions that have one. */
export class OfferIndex {
  readonly #byKind = new Map<string, Map<string, Set<Session>>>()

  /** Says whether that changed anything. The limits on this peer's own offers are checked where they are added. */
  apply(session: Session, [kind, name, present]: Change, isOwn: boolean): boolean {
    const names = session.offers.get(kind) ?? new Set()
    if (names.has(name) === present) return false
    if (present && (names.size >= MOST_OFFERS || (names.size === 0 && session.offers.size >= MOST_KINDS))) {
      throw new PinetError('TOO_LARGE', 'A record lists too many offers.')
    }
    const size = sizeOfOffer(kind, name)
    if (present && !isOwn) checkRecordSize(session, size)
    session.recordSize += present ? size : -size
    toggle(session.offers, kind, name, present)
    const index = this.#byKind.get(kind) ?? new Map<string, Set<Session>>()
    toggle(index, name, session, present)
    if (index.size > 0) this.#byKind.set(kind, index)
    else this.#byKind.delete(kind)
    const note = kind === 'state' && present ? readNote(name) : undefined
    if (note !== undefined) session.notes.set(name, note)
    else if (kind === 'state') session.notes.delete(name)
    return true
  }

  /** The changes that turn the session's offers into just these. */
  difference(session: Session, offers: readonly Change[]): Change[] {
    const wanted = new Map<string, Set<string>>()
    for (const [kind, name] of offers) toggle(wanted, kind, name, true)
    const withdrawn = [...session.offers].flatMap(([kind, names]) =>
      [...names].filter((name) => !wanted.get(kind)?.has(name)).map((name): Change => [kind, name, false]))
    // Notes come first, since they qualify the other offers.
    return [...withdrawn, ...offers.filter(([kind]) => kind === 'state'), ...offers]
  }

  offering(kind: OfferKind, name: string): Session[] {
    return [...this.#byKind.get(kind)?.get(name) ?? []].filter(({ live }) => live)
  }

  /** Of equals the newest wins, since the other may be its own dead predecessor. */
  nearest(kind: OfferKind, name: string): Session | undefined {
    let best: Session | undefined
    for (const session of this.#byKind.get(kind)?.get(name) ?? []) {
      if (!session.live) continue
      if (best === undefined || (best.hops - session.hops || session.arrival - best.arrival) > 0) best = session
    }
    return best
  }

  names(kind: OfferKind): string[] {
    return [...this.#byKind.get(kind)?.keys() ?? []].filter((name) => this.nearest(kind, name) !== undefined)
  }
}

function toggle<K, V>(index: Map<K, Set<V>>, key: K, value: V, present: boolean): void {
  const values = index.get(key) ?? new Set()
  if (present) values.add(value)
  else values.delete(value)
  if (values.size > 0) index.set(key, values)
  else index.delete(key)
}
