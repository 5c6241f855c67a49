import { NO_BYTES } from '../base/bytes.ts'
import { PinetError, quote } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import { type Link, type Links, membersOnly, type Remote } from '../link/index.ts'
import type { Table } from '../storage/index.ts'
import type { Peers } from './peers.ts'
import type { RecordUpdate } from './record.ts'
import type { OfferKind, Session } from './session.ts'

const GUESTS_MAY_OFFER: ReadonlySet<string> = new Set<OfferKind>(['link', 'state', 'subscription', 'watch'])

export interface GuestsInit {
  readonly peers: Peers
  readonly links: Pick<Links, 'all'>
  readonly limits: Limits
  /** Revoked invites, if they are to survive a restart. */
  readonly table?: Pick<Table, 'entries' | 'set'>
  announce(inviteId: string): void
  onError(error: unknown): void
}

/** A member's watch over the guests attached to it: who gets in, and what their records may say. */
export class Guests {
  readonly #init: GuestsInit
  readonly #revoked = new Map<string, Promise<void> | undefined>()

  constructor(init: GuestsInit) {
    this.#init = init
  }

  start(): void {
    for (const [id] of this.#init.table?.entries() ?? []) {
      this.#revoked.set(id, undefined)
      this.#init.announce(id)
    }
  }

  /** Each member repeats every revocation that it hears, so one outlives the member that made it. */
  onOffer(session: Session, kind: string, id: string, present: boolean): void {
    if (kind !== 'revoked' || !present || session.info.guest || this.#revoked.has(id)) return
    this.revoke(id).catch(this.#init.onError)
  }

  onJoin(member: Session): void {
    const { peers, links } = this.#init
    for (const link of member.info.guest ? [] : links.all()) {
      const guest = link.remote.grant && peers.byBoot(link.remote.boot)
      if (guest !== undefined && answersTo(member, guest.info.name)) link.close(nameTaken(guest.info.name))
    }
  }

  /** Resolves once the revocation is stored here. */
  async revoke(id: string): Promise<void> {
    if (!this.#revoked.has(id)) {
      this.#revoked.set(id, this.#init.table?.set(id, NO_BYTES))
      this.#init.announce(id)
      for (const link of this.#init.links.all()) if (link.remote.grant?.id === id) link.close(revoked())
    }
    await this.#revoked.get(id)
  }

  admit({ grant }: Remote): void {
    if (grant !== undefined && this.#revoked.has(grant.id)) throw revoked()
  }

  /** A member's update passes as it is. A guest's is cut down to what a guest may say, or throws. */
  vet({ remote: { boot, id, grant } }: Link, update: RecordUpdate): RecordUpdate {
    if (grant === undefined) return update
    const { peers, limits } = this.#init
    if (update.boot !== boot) throw membersOnly('speak for another peer')
    const changes = update.changes.filter(([kind]) => GUESTS_MAY_OFFER.has(kind))
    const held = update.profile === undefined ? peers.byBoot(boot)?.offers : undefined
    for (const kind of GUESTS_MAY_OFFER) {
      const names = held?.get(kind)
      const outcome = new Map(changes.filter(([other]) => other === kind).map(([, name, present]) => [name, present]))
      let count = names?.size ?? 0
      for (const [name, present] of outcome) count += Number(present) - Number(names?.has(name) ?? false)
      if (count <= limits.maxOffers) continue
      throw new PinetError('OVERLOADED', `A guest may hold at most ${limits.maxOffers} of each kind of offer.`)
    }
    if (update.profile === undefined) return { ...update, changes }

    const { name } = update.profile
    const isTaken = (other: Session): boolean => !other.info.guest && other.info.id !== id && answersTo(other, name)
    if (isTaken(peers.self) || [...peers.all()].some(isTaken)) throw nameTaken(name)
    const profile = { ...update.profile, group: undefined, hub: false, permissions: grant.permissions }
    return { ...update, changes, profile }
  }
}

function answersTo({ info }: Session, target: string): boolean {
  return info.name === target || info.id === target
}

function nameTaken(name: string): PinetError {
  return new PinetError('DENIED', `the name ${quote(name)} belongs to a member. Give the guest another \`name\`.`)
}

function revoked(): PinetError {
  return new PinetError('DENIED', 'the invite has been revoked. Ask a member for a new one.')
}
