import type { Context } from '../base/context.ts'
import { malformed } from '../base/errors.ts'
import { denied, permits } from '../link/index.ts'
import type { Session } from '../membership/index.ts'
import {
  type Backlog,
  checkKeyLength,
  Deadline,
  type Entry,
  Followers,
  packEntry,
  pagesOf,
  POSITIONS,
  readBytes,
  readKey,
  readList,
  type Uses,
  type Wire
} from '../replica/index.ts'
import type { ServiceContext } from '../requests/index.ts'
import type { Contents, Write } from './contents.ts'
import type { Before } from './copy.ts'

/** More than any page holds. */
const MOST_SETS = 2048

export interface Written extends Before {
  readonly entries: Entry[]
}

export interface ServedCopy {
  readonly contents: Contents
  ready(): Promise<void>
  write(writes: Write[], deadline: Deadline, by: Session, checkInTime: () => void): Promise<Written>
}

/** A member's service to guests. It makes their writes for them, so they never choose a version or a lease. */
export function serveGuests(layers: Uses<'context' | 'requests'>, name: string, wire: Wire, copy: ServedCopy): void {
  const { contents } = copy
  const followers = new Followers<Entry[]>()
  const mayRead = ({ session }: ServiceContext): boolean => permits(session.profile.permissions, 'read', name)
  const write = async (asked: unknown[][], context: ServiceContext): Promise<unknown> => {
    if (asked.length > MOST_SETS) throw malformed('too many keys')
    const writes = asked.map((args) => readWrite(layers.context, args))
    const isPop = writes[0]?.type === 'pop'
    if (isPop && !mayRead(context)) throw denied('read', name)
    const { existed, entries, value } =
      await copy.write(writes, new Deadline(layers), context.session, () => context.checkInTime())
    if (!mayRead(context)) return [false, []]
    return [existed, entries.map(packEntry), ...isPop ? [layers.context.codec.encode(value)] : []]
  }
  contents.events.on('entries', (entries) => followers.tell(entries))
  wire.serve('read', {
    async follow([startsAfresh], context) {
      // A guest takes this copy for the truth, so it must not be one that has yet to catch up.
      await copy.ready()
      context.checkInTime()
      return followers.open(context, backlogOf(contents, startsAfresh === true))
    }
  })
  wire.serve('write', {
    write: (args, context) => write([args], context),
    setMany: ([items], context) => write(readList(items).map((item) => ['set', ...readList(item)]), context)
  })
}

function readWrite({ limits, codec }: Context, [type, packedKey, packedValue, isPop]: unknown[]): Write {
  const key = readKey(packedKey)
  checkKeyLength(key, limits)
  if (type === 'delete') return { type: isPop === true ? 'pop' : type, key }
  if (type !== 'set' && type !== 'merge') throw malformed('an unknown write')
  const value = readBytes(packedValue)
  // A value that cannot be decoded would fail every reader of it.
  codec.decode(value)
  return { type, key, value }
}

/**
 * Only keys wait, so a slow guest skips to the newest values and never costs more than the map's keys. One that starts
 * afresh has no use for old tombstones.
 */
function backlogOf(contents: Contents, startsAfresh: boolean): Backlog<Entry[]> {
  const { replica } = contents
  const unsent = new Set<string>()
  function* changed(keys: Iterable<string>): Generator<Entry, void> {
    for (const key of keys) {
      unsent.delete(key)
      const entry = replica.get(key)
      if (entry !== undefined) yield entry
    }
  }
  function* everything(): Generator<Entry, void> {
    if (startsAfresh) for (const key of [...contents.keys]) yield* contents.partsOf(key)
    else yield* replica.within([0, POSITIONS])
    yield* changed([...unsent])
  }
  let firstPages: Iterator<Entry[], void> | undefined = pagesOf(everything())
  return {
    add: (entries) => entries.forEach(({ key }) => unsent.add(key)),
    next() {
      if (firstPages === undefined && unsent.size === 0) return undefined
      const page = (firstPages ?? pagesOf(changed(unsent))).next().value
      if (page === undefined) firstPages = undefined
      return [page?.map(packEntry) ?? [], firstPages === undefined]
    }
  }
}
