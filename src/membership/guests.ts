import { NO_BYTES } from '../base/bytes.ts'
import { PinetError, quote } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import type { Remote } from '../link/handshake.ts'
import type { Link } from '../link/link.ts'
import type { Links } from '../link/links.ts'
import { denied, membersOnly, MESSAGES, type Permissions, permits, type Right } from '../link/permissions.ts'
import type { Table } from '../storage/index.ts'
import type { Directory } from './directory.ts'
import { type Entry, EntryType } from '../delivery/entries.ts'
import type { RecordUpdate } from './record.ts'
import type { OfferKind, Session } from './session.ts'

const GUESTS_MAY_OFFER: ReadonlySet<string> = new Set<OfferKind>(['link', 'state', 'subscription', 'watch'])

/** Takes out of a record what a guest with these permissions has no use for. */
export function visibleTo(permissions: Permissions, update: RecordUpdate): RecordUpdate {
  const isVisible = (kind: string, name: string): boolean => {
    switch (kind) {
      case 'link': case 'state': return true
      case 'handler': return permits(permissions, 'call', name)
      case 'subscription': return mayPublish(permissions)
      case 'ring':
        return permits(permissions, 'read', 'pinet.dht') ||
          (name === 'pinet.dht' && permits(permissions, 'write', name))
      case 'variable': case 'map':
        return permits(permissions, 'read', name) || permits(permissions, 'write', name)
      default: return false
    }
  }
  return { ...update, changes: update.changes.filter(([kind, name]) => isVisible(kind, name)) }
}

/** Throws `DENIED` unless a guest with these permissions may send this entry. */
export function checkEntry(permissions: Permissions, { type, name }: Pick<Entry, 'type' | 'name'>): void {
  const need = (right: Right, on: string): void => {
    if (!permits(permissions, right, on)) throw denied(right, on)
  }
  switch (type) {
    case EntryType.Call: return need('call', name)
    case EntryType.Read: return need('read', name)
    case EntryType.Write: return need('write', name)
    case EntryType.Topic: return need('publish', name)
    // With no name it stands for any topic that the guest may publish.
    case EntryType.Gap: return name === '' && mayPublish(permissions) ? undefined : need('publish', name)
    case EntryType.Message: return need('publish', MESSAGES)
    // A reply counts only from the peer that was asked, and these are all that a guest is ever asked.
    case EntryType.Open: case EntryType.Cancel: case EntryType.Credit:
    case EntryType.Result: case EntryType.Failure: case EntryType.Late: return
    default: throw membersOnly('do this')
  }
}

export interface GuestsInit {
  readonly directory: Directory
  readonly links: Links
  readonly limits: Limits
  /** Revoked invites, if they are to survive a restart. */
  readonly table?: Table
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
    const { directory, links, table, announce, onError } = this.#init
    for (const [id] of table?.entries() ?? []) {
      this.#revoked.set(id, undefined)
      announce(id)
    }
    // Each member repeats every revocation that it hears, so one outlives the member that made it.
    directory.events.on('offer', (session, kind, id, present) => {
      if (kind === 'revoked' && present && !session.info.guest && !this.#revoked.has(id)) this.revoke(id).catch(onError)
    })
    directory.events.on('join', (member) => {
      for (const link of member.info.guest ? [] : links.all()) {
        const guest = link.remote.grant && directory.byBoot(link.remote.boot)
        if (guest !== undefined && answersTo(member, guest.info.name)) link.close(nameTaken(guest.info.name))
      }
    })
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
    const { directory, limits } = this.#init
    if (update.boot !== boot) throw membersOnly('speak for another peer')
    const changes = update.changes.filter(([kind]) => GUESTS_MAY_OFFER.has(kind))
    const held = update.profile === undefined ? directory.byBoot(boot)?.offers : undefined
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
    const others = [directory.self, ...directory.all()].filter(({ info }) => info.id !== id)
    if (others.some((other) => !other.info.guest && answersTo(other, name))) throw nameTaken(name)
    const profile = { ...update.profile, group: undefined, hub: false, permissions: grant.permissions }
    return { ...update, changes, profile }
  }
}

function mayPublish({ publish = [] }: Permissions): boolean {
  return publish.length > 0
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
