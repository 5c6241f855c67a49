import type { SharedMap, SharedMapOptions } from '../api/shared-map.ts'
import { checkKeys, checkPositive } from '../base/arguments.ts'
import { invalid, quote, stopped } from '../base/errors.ts'
import { checkName } from '../base/names.ts'
import { denied, permits } from '../link/index.ts'
import type { Mesh } from '../peer/mesh.ts'
import type { Session } from '../membership/index.ts'
import { Replica } from '../replica/replica.ts'
import { Contents } from './contents.ts'
import { GuestCopy } from './guest-copy.ts'
import { type Copy, MAP_PREFIX, MapHandle } from './handle.ts'
import { MemberCopy } from './member-copy.ts'

/** Longer than any peer runs, and short enough to add to a clock exactly. */
const LONGEST_LEASE_MS = 2 ** 48

/** The maps that this peer has open. */
export class SharedMaps {
  readonly #mesh: Mesh
  readonly #open = new Map<string, { handle: SharedMap, copy: Copy, leaseMs?: number }>()

  constructor(mesh: Mesh) {
    const { events } = (this.#mesh = mesh).directory
    const stale = new Set<string>()
    const note = (session: Session): void => session.offered('map').forEach((name) => stale.add(name))
    events.on('offer', (_, kind, name) => kind === 'map' && stale.add(name))
    events.on('join', note)
    events.on('leave', note)
    events.on('change', () => {
      for (const name of stale) {
        stale.delete(name)
        this.#open.get(name)?.copy.review()
      }
    })
  }

  open(name: string, options: SharedMapOptions = {}): SharedMap {
    const mesh = this.#mesh
    const { permissions } = mesh.self.profile
    const fullName = MAP_PREFIX + checkName('map name', name, mesh.limits.maxNameLength)
    checkKeys('option', options, ['leaseMs'])
    const wanted = checkPositive('leaseMs', options.leaseMs)
    const leaseMs = wanted && Math.min(Math.ceil(wanted), LONGEST_LEASE_MS)
    if (mesh.isStopped) throw stopped()
    if (!permits(permissions, 'read', fullName) && !permits(permissions, 'write', fullName)) {
      throw denied('read', fullName)
    }

    const known = this.#open.get(fullName)
    if (known !== undefined) {
      if (leaseMs === undefined || leaseMs === known.leaseMs) return known.handle
      throw invalid(`The map ${quote(name)} is already open with another leaseMs. Give it in the first sharedMap() call.`)
    }
    const isGuest = permissions !== undefined
    const replica = new Replica(isGuest ? undefined : mesh.storage?.table(`map.${name}`))
    const contents = new Contents(replica, mesh.codec, mesh.limits)
    const copy = isGuest ? new GuestCopy(mesh, fullName, contents) : new MemberCopy(mesh, fullName, contents, leaseMs)
    const handle = new MapHandle(mesh, name, contents, copy)
    this.#open.set(fullName, { handle, copy, leaseMs })
    return handle
  }

  stop(): void {
    for (const { copy } of this.#open.values()) copy.stop()
  }
}
