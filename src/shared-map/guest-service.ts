import { malformed } from '../base/errors.ts'
import { permits } from '../link/index.ts'
import type { Uses } from '../replica/layers.ts'
import type { Session } from '../membership/index.ts'
import { Deadline } from '../replica/deadline.ts'
import { type Entry, packEntry, pagesOf } from '../replica/entry.ts'
import { type Backlog, Followers } from '../replica/followers.ts'
import type { Replica } from '../replica/replica.ts'
import { readBytes, readKey } from '../replica/shapes.ts'
import { checkKeyLength } from '../replica/values.ts'
import type { Wire } from '../replica/wire.ts'
import type { Contents, Write } from './contents.ts'

type Writer = (write: Write, deadline: Deadline, by: Session, checkInTime: () => void) =>
Promise<{ existed: boolean, entries: Entry[] }>

/** A member's service to guests. It makes their writes for them, so they never choose a version or a lease. */
export function serveGuests(layers: Uses<'context' | 'requests'>, name: string, wire: Wire, contents: Contents, write: Writer): void {
  const followers = new Followers<Entry[]>()
  contents.events.on('entries', (entries) => followers.tell(entries))
  wire.serve('read', { follow: (_, context) => followers.open(context, backlogOf(contents.replica)) })
  wire.serve('write', {
    async write(args, context) {
      const { session } = context
      const asked = readWrite(layers, args)
      const { existed, entries } = await write(asked, new Deadline(layers), session, () => context.checkInTime())
      return permits(session.profile.permissions, 'read', name) ? [existed, entries.map(packEntry)] : [false, []]
    }
  })
}

function readWrite({ context: { limits, codec } }: Uses<'context' | 'requests'>, [type, packedKey, packedValue]: unknown[]): Write {
  const key = readKey(packedKey)
  checkKeyLength(key, limits)
  if (type === 'delete') return { type, key }
  if (type !== 'set' && type !== 'merge') throw malformed('an unknown write')
  const value = readBytes(packedValue)
  // A value that cannot be decoded would fail every reader of it.
  codec.decode(value)
  return { type, key, value }
}

/** Only keys wait, so a slow guest skips to the newest values and never costs more than the map's keys. */
function backlogOf(replica: Replica): Backlog<Entry[]> {
  const unsent = new Set(replica.all().map(({ key }) => key))
  let isFirst = true
  function* take(): Generator<Entry, void> {
    for (const key of unsent) {
      unsent.delete(key)
      const entry = replica.get(key)
      if (entry !== undefined) yield entry
    }
  }
  return {
    add: (entries) => entries.forEach(({ key }) => unsent.add(key)),
    next() {
      if (unsent.size === 0 && !isFirst) return undefined
      isFirst = false
      const page = pagesOf(take()).next().value ?? []
      return [page.map(packEntry), unsent.size === 0]
    }
  }
}
