import { malformed, messageOf, PinetError, quote } from '../base/errors.ts'
import { Queue } from '../base/queue.ts'
import { denied, permits } from '../link/index.ts'
import type { Layers } from '../replica/layers.ts'
import type { ServiceContext } from '../requests/index.ts'
import type { Session } from '../membership/index.ts'
import { type Copier, laterThan } from '../replica/copier.ts'
import { Deadline, hasCode } from '../replica/deadline.ts'
import { type Item, PAGE_BYTES, positionOf, readEntries, sizeOf } from '../replica/entry.ts'
import { type Backlog, Followers } from '../replica/followers.ts'
import type { Held, Replica } from '../replica/replica.ts'
import { readBytes, readCount, readKey, readList } from '../replica/shapes.ts'
import { merged } from '../replica/values.ts'
import type { Operation } from '../replica/wire.ts'
import { covers, spansOf } from './circle.ts'
import { packKey, readPosition, unpackKey } from './messages.ts'
import { DHT, type Roster } from './roster.ts'
import type { Share } from './seat.ts'

/** The owner gives up a little before its client does, so that the client hears why. */
const TIME_USED = 0.85
/** More than any page holds. */
const MOST_KEYS = 2048

export interface OwnerInit {
  readonly layers: Layers
  readonly roster: Roster
  readonly replica: Replica
  readonly copier: Copier
  share(): Share | undefined
  /** A replica may have missed a write. */
  onMissed(): void
}

/** Given a key's latest value, what to answer and what to write. */
type Decide = (value: Uint8Array | undefined) => { result?: unknown, writes?: Item[] }

/**
 * Serves the keys that this member owns. Clients send no versions, so they cannot forge any. An answer of `null` means
 * that nothing was done because the key is not served here now, and so the client may safely ask again.
 */
export class Owner {
  readonly reads: Record<string, Operation>
  readonly writes: Record<string, Operation>
  readonly #init: OwnerInit
  readonly #watchers = new Followers<Item>()

  constructor(init: OwnerInit) {
    const { codec, limits } = (this.#init = init).layers.context
    const checkKey = (key: unknown): string => packKey(unpackKey(key), limits)
    const mayRead = ({ session }: ServiceContext): boolean => permits(session.profile.permissions, 'read', DHT)
    const one = (isRead: boolean, plan: (key: string, input: unknown, context: ServiceContext) => Decide): Operation =>
      ([ms, key, input], context) => this.#run([checkKey(key)], ms, isRead, context, plan(readKey(key), input, context))

    this.reads = {
      get: one(true, () => (value) => ({ result: value })),
      has: one(true, () => (value) => ({ result: value !== undefined })),
      scan: ([, start, withValues]) => this.#scan(readPosition(start), withValues === true),
      watch: (_, context) => this.#watchers.open(context, eventBacklog(limits.replayBytes))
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
      merge: one(false, (key, fields) => (value) => {
        const whole = merged(value && codec.decode(value), codec.decode(readBytes(fields)))
        return { writes: [{ key, value: codec.encode(whole) }] }
      }),
      pop: one(true, (key, _, context) => {
        if (!mayRead(context)) throw denied('read', DHT)
        return (value) => ({ result: value, writes: value && [{ key }] })
      })
    }
  }

  /** Reads a majority, decides, and writes a majority. `isRead`: replicas that are behind are repaired on the way. */
  async #run(keys: string[], ms: unknown, isRead: boolean, context: ServiceContext, decide: Decide): Promise<unknown> {
    const { layers, replica, copier } = this.#init
    const deadline = new Deadline(layers, { timeoutMs: 1 + readCount(ms) * TIME_USED })
    const share = this.#init.share()
    if (share === undefined || !keys.every((key) => covers(share, replica.get(key)?.position ?? positionOf(key)))) {
      return null
    }
    const latest = (): Held | undefined => replica.get(keys[0] ?? '')
    const before = latest()
    const read = async (from: Session): Promise<void> => {
      const versions = readEntries(await copier.ask(from, ['versions', keys], deadline.left))
      await copier.fetch(from, versions, deadline.left)
      if (!isRead || before === undefined || !share.replicas.includes(from)) return
      await copier.put(from, laterThan(versions, [before]), deadline.left)
    }
    const readings = new Map([...new Set([...share.replicas, ...share.unheard])].map((from) => [from, read(from)]))
    const among = (sessions: Iterable<Session>): Array<Promise<void>> =>
      [...sessions].flatMap((session) => readings.get(session) ?? [])
    try {
      // Just after a change of the ring, a majority of the new replicas may not include any of the old ones.
      const lately = among(share.unheard)
      const outcomes = [this.#majority(among(share.replicas)), this.#atLeast(lately.length, lately)]
      await Promise.all(outcomes)
    } catch (cause) {
      if (this.#init.share() === share) throw this.#noQuorum(share, 'Nothing was changed', cause)
    }
    if (this.#init.share() !== share) return null
    context.checkInTime()

    // Nothing is awaited from here until the entries are in the replica, which is what makes this atomic.
    const current = latest()
    const { result = null, writes } = decide(current?.value)
    const entries = writes?.flatMap((item) => {
      this.#watchers.tell(item)
      return replica.put({ ...item, counter: replica.clock + 1, writer: layers.peers.self.boot }) ?? []
    }) ?? (current === before || current === undefined ? [] : [current])
    if (entries.length === 0) return [result]

    const copies = share.replicas.map((to) => copier.put(to, entries, deadline.left))
    Promise.all(copies).catch(this.#init.onMissed)
    const failed = (cause: unknown): PinetError => this.#noQuorum(share, 'A write may still take effect', cause)
    const copied = this.#majority(copies).catch((cause: unknown) => this.#copyAnew(entries, deadline, cause, failed))
    await Promise.all([replica.saved, copied])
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
      return this.#atLeast((copies.length >> 1) + 1, copies)
    })).catch((next: unknown) => this.#copyAnew(entries, deadline, next, failed))
  }

  /** This member's own copy is the one more that makes it a majority. */
  #majority(others: Array<Promise<void>>): Promise<void> {
    return this.#atLeast(Math.ceil(others.length / 2), others)
  }

  #atLeast(needed: number, tasks: Array<Promise<void>>): Promise<void> {
    let spare = tasks.length - needed
    return new Promise((resolve, reject) => {
      if (needed === 0) resolve()
      for (const task of tasks) task.then(() => --needed === 0 && resolve(), (thrown) => --spare < 0 && reject(thrown))
    })
  }

  #noQuorum({ replicas }: Share, outcome: string, cause: unknown): PinetError {
    const names = [this.#init.layers.peers.self, ...replicas].map(({ info }) => quote(info.name)).join(', ')
    return new PinetError('NO_QUORUM', `No majority of the key's copies (on ${names}) answered. ${outcome}. Check those peers, or try again once the ring has dropped them. ${messageOf(cause)}`)
  }

  /** A page of live entries from `start` on, and the position at which the next page starts. */
  #scan(start: number, withValues: boolean): unknown {
    const share = this.#init.share()
    const span = share && spansOf(share).find(([from, end]) => from <= start && start < end)
    if (span === undefined || share?.unheard.size !== 0) return null
    const page: unknown[] = []
    let bytes = 0
    let last = -1
    for (const { key, value, position } of this.#init.replica.within([start, span[1]])) {
      if (bytes >= PAGE_BYTES && position !== last) return [[position, page]]
      if (value === undefined) continue
      page.push(withValues ? [key, value] : [key])
      bytes += sizeOf(withValues ? { key, value } : { key })
      last = position
    }
    return [[span[1], page]]
  }
}

/** Past `mostBytes`, a watcher loses its oldest events and is told how many. */
function eventBacklog(mostBytes: number): Backlog<Item> {
  const events = new Queue<Item>()
  let bytes = 0
  let dropped = 0
  const shift = (): Item | undefined => {
    const item = events.shift()
    bytes -= item === undefined ? 0 : sizeOf(item)
    return item
  }
  return {
    add(item) {
      for (; bytes > mostBytes; dropped++) shift()
      events.push(item)
      bytes += sizeOf(item)
    },
    next() {
      const page: unknown[] = []
      for (const rest = Math.max(0, bytes - PAGE_BYTES); bytes > rest;) {
        const item = shift()
        page.push([item?.key, item?.value ?? null])
      }
      const message = [dropped, page]
      dropped = 0
      return page.length > 0 ? message : undefined
    }
  }
}
