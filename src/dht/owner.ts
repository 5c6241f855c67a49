import { hasCode, malformed, messageOf, PinetError, quote } from '../base/errors.ts'
import { denied, permits } from '../link/index.ts'
import type { Session } from '../membership/index.ts'
import {
  checkFields,
  compareVersions,
  type Copier,
  Deadline,
  type Held,
  type Item,
  merged,
  type Operation,
  PAGE_BYTES,
  readBytes,
  readCount,
  readEntries,
  readKey,
  readList,
  sizeOf,
  type Store,
  type Uses,
  withFields
} from '../replica/index.ts'
import type { ServiceContext } from '../requests/index.ts'
import { covers, spansOf } from './circle.ts'
import { packKey, unpackKey } from './keys.ts'
import { readPosition } from './messages.ts'
import { atLeast, majority } from './quorum.ts'
import type { Share } from './ring-position.ts'
import { DHT, type Roster } from './roster.ts'
import type { WatchService } from './watch-service.ts'

/** The owner gives up a little before its client does, so that the client hears why. */
const TIME_USED = 0.85
/** More than any page holds. */
const MOST_KEYS = 2048

export interface OwnerInit {
  readonly layers: Uses<'context' | 'peers' | 'requests'>
  readonly roster: Roster
  readonly store: Store
  readonly watchers: WatchService
  readonly copier: Copier
  share(): Share | undefined
  /** A replica may have missed a write. */
  onMissed(): void
}

/** Given a key's latest value, what to answer and what to write. A merge names its `fields`. */
type Decide = (value: Uint8Array | undefined) => { result?: unknown, writes?: Array<Item & { fields?: string[] }> }

/**
 * Serves the keys that this member owns. Clients send no versions, so they cannot forge any. An answer of `null` means
 * that nothing was done because the key is not served here now, and so the client may safely ask again.
 */
export class Owner {
  readonly reads: Record<string, Operation>
  readonly writes: Record<string, Operation>
  readonly #init: OwnerInit

  constructor(init: OwnerInit) {
    const { codec, limits } = (this.#init = init).layers.context
    const checkKey = (key: unknown): string => packKey(unpackKey(readKey(key)), limits)
    const mayRead = ({ session }: ServiceContext): boolean => permits(session.profile.permissions, 'read', DHT)
    const one = (isRead: boolean, plan: (key: string, input: unknown, context: ServiceContext) => Decide): Operation =>
      ([ms, key, input], context) => this.#run([checkKey(key)], ms, isRead, context, plan(readKey(key), input, context))

    this.reads = {
      get: one(true, () => (value) => ({ result: value })),
      has: one(true, () => (value) => ({ result: value !== undefined })),
      scan: (args, context) => this.#scan(args, context),
      watch: (_, context) => init.watchers.open(context)
    }
    this.writes = {
      set: ([ms, items], context) => {
        const writes = readList(items).map(readList)
          .map(([key, value]) => ({ key: checkKey(key), value: readBytes(value) }))
        if (writes.length > MOST_KEYS) throw malformed('too many keys')
        // A value that cannot be decoded would fail every reader of it.
        for (const { value } of writes) codec.decode(value)
        return this.#run(writes.map(({ key }) => key), ms, false, context, () => ({ writes }))
      },
      // It writes a tombstone even for an absent key, which may exist on the other side of a partition.
      delete: one(false, (key, _, context) => (value) =>
        ({ result: mayRead(context) && value !== undefined, writes: [{ key }] })),
      merge: one(false, (key, input) => (value) => {
        const fields = checkFields(codec.decode(readBytes(input)))
        const whole = merged(value && codec.decode(value), fields)
        return { writes: [{ key, value: codec.encode(whole), fields: Object.keys(fields) }] }
      }),
      pop: one(true, (key, _, context) => {
        if (!mayRead(context)) throw denied('read', DHT)
        return (value) => ({ result: value, writes: value && [{ key }] })
      })
    }
  }

  /** Reads a majority, decides, and writes a majority. `isRead`: replicas that are behind are repaired on the way. */
  async #run(keys: string[], ms: unknown, isRead: boolean, context: ServiceContext, decide: Decide): Promise<unknown> {
    const { layers, store, store: { replica }, copier, watchers } = this.#init
    const deadline = new Deadline(layers, { timeoutMs: 1 + readCount(ms) * TIME_USED })
    const share = this.#init.share()
    if (share === undefined || !keys.every((key) => covers(share, replica.positionOf(key)))) return null
    const latest = (): Held | undefined => replica.get(keys[0] ?? '')
    const before = latest()
    const read = async (from: Session): Promise<void> => {
      const versions = readEntries(await copier.ask(from, ['versions', keys], deadline.left))
      await copier.fetch(from, versions, deadline.left)
      if (!isRead || before === undefined || !share.replicas.includes(from)) return
      await copier.put(from, copier.wantedBy(versions, [latest() ?? before]), deadline.left).catch(unlessDiskFailed)
    }
    const readings = new Map([...new Set([...share.replicas, ...share.unheard])].map((from) => [from, read(from)]))
    const among = (sessions: Iterable<Session>): Array<Promise<void>> =>
      [...sessions].flatMap((session) => readings.get(session) ?? [])
    try {
      // Just after a change of the ring, a majority of the new replicas may not include any of the old ones.
      const lately = among(share.unheard)
      const outcomes = [majority(among(share.replicas)), atLeast(lately.length, lately)]
      await Promise.all(outcomes)
    } catch (cause) {
      if (this.#init.share() === share) throw this.#noQuorum(share, 'Nothing was changed', cause)
    }
    if (this.#init.share() !== share) return null
    context.checkInTime()

    // Nothing is awaited from here until the entries are in the replica, which is what makes this atomic.
    const current = latest()
    const { result = null, writes } = decide(current?.value)
    const entries = writes?.flatMap(({ key, value, fields }) => {
      const version = store.nextVersion()
      const entry = { key, value, ...version, merged: fields && withFields(current, fields, version) }
      watchers.tell(entry)
      return replica.put(entry) ?? []
    }) ?? (current === undefined || compareVersions(current, before) === 0 ? [] : [current])
    if (entries.length === 0) return [result]

    const stored = (saving: Promise<void>): Promise<void> =>
      writes === undefined ? saving.catch(unlessDiskFailed) : saving
    const copies = share.replicas.map((to) => stored(copier.put(to, entries, deadline.left)))
    Promise.all(copies).catch(this.#init.onMissed)
    const failed = (cause: unknown): PinetError => this.#noQuorum(share, 'A write may still take effect', cause)
    const copied = majority(copies).catch((cause: unknown) => this.#copyAnew(entries, deadline, cause, failed))
    await Promise.all([stored(store.saved()), copied])
    return [result]
  }

  /** Members left the ring under a write that is decided. Copying it again is harmless, so it goes to their heirs. */
  async #copyAnew(
    entries: Held[],
    deadline: Deadline,
    cause: unknown,
    failed: (cause: unknown) => PinetError
  ): Promise<void> {
    const { layers, roster, copier } = this.#init
    if (!hasCode(cause, 'PEER_LOST')) throw failed(cause)
    await deadline.pause(() => failed(cause))
    if (roster.members.length === 0) throw failed(cause)
    await Promise.all(roster.placements().map((placement) => {
      const covered = entries.filter(({ position }) => covers(placement, position))
      const copies = placement.replicas.map(async ({ session }) => {
        if (session !== layers.peers.self) await copier.put(session, covered, deadline.left)
      })
      return atLeast((copies.length >> 1) + 1, copies)
    })).catch((next: unknown) => this.#copyAnew(entries, deadline, next, failed))
  }

  #noQuorum({ replicas }: Share, outcome: string, cause: unknown): PinetError {
    const names = [this.#init.layers.peers.self, ...replicas].map(({ info }) => quote(info.name)).join(', ')
    return new PinetError('NO_QUORUM', `No majority of the key's copies (on ${names}) answered. ${outcome}. Check those peers, or try again once the ring has dropped them. ${messageOf(cause)}`)
  }

  /**
   * A page of live entries from `start` on, and the position at which the next page starts. A watcher adds its digest
   * up to `end`. It gets hashes for values, or no page if it is right.
   */
  #scan([, from, withValues, end, digest]: unknown[], { session }: ServiceContext): unknown {
    const { watchers, store: { replica } } = this.#init
    const start = readPosition(from)
    const share = this.#init.share()
    const last = share && spansOf(share).find((span) => span[0] <= start && start < span[1])?.[1]
    if (last === undefined || share?.unheard.size !== 0) return null
    const forWatcher = digest === undefined ? [] : [watchers.countFor(session), replica.clock]
    if (end === last && digest === watchers.digest([start, last])) return [[last, null, ...forWatcher]]
    const page: unknown[] = []
    let bytes = 0
    let previous = -1
    for (const entry of replica.within([start, last], false)) {
      const { key, position } = entry
      if (bytes >= PAGE_BYTES && position !== previous) return [[position, page, ...forWatcher]]
      const value = withValues === true && digest === undefined ? entry.value : undefined
      page.push(digest !== undefined ? [key, watchers.hashOf(entry)] : value === undefined ? [key] : [key, value])
      bytes += sizeOf({ key, value })
      previous = position
    }
    return [[last, page, ...forWatcher]]
  }
}

/** For a read, a copy that has a version in memory will do. */
function unlessDiskFailed(thrown: unknown): void {
  if (!hasCode(thrown, 'STORAGE')) throw thrown
}
