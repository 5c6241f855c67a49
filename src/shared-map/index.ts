import type { SharedMap, SharedMapOptions } from '../api/shared-map.ts'
import { checkKeys, checkPositive } from '../base/arguments.ts'
import { invalid, quote, stopped } from '../base/errors.ts'
import { checkName } from '../base/names.ts'
import { denied, permits } from '../link/index.ts'
import type { Layers } from '../replica/layers.ts'
import type { PeerObserver, Session } from '../membership/index.ts'
import { Replica } from '../replica/replica.ts'
import { Contents } from './contents.ts'
import { GuestCopy } from './guest-copy.ts'
import { type Copy, MAP_PREFIX, MapHandle } from './handle.ts'
import { MemberCopy } from './member-copy.ts'

/** Longer than any peer runs, and short enough to add to a clock exactly. */
const LONGEST_LEASE_MS = 2 ** 48

/** The maps that this peer has open. */
export class SharedMaps implements PeerObserver {
  readonly #layers: Layers
  readonly #open = new Map<string, { handle: SharedMap, copy: Copy, leaseMs?: number }>()
  readonly #stale = new Set<string>()

  constructor(layers: Layers) {
    this.#layers = layers
  }

  onOffer(_: Session, kind: string, name: string): void {
    if (kind === 'map') this.#stale.add(name)
  }

  onJoin(session: Session): void {
    for (const name of session.offered('map')) this.#stale.add(name)
  }

  onLeave(session: Session): void {
    this.onJoin(session)
  }

  onChange(): void {
    for (const name of this.#stale) {
      this.#stale.delete(name)
      this.#open.get(name)?.copy.review()
    }
  }

  /** A peer with stored maps awaits this at its start, so that they can be read as soon as they are opened. */
  async load(): Promise<void> {}

  open(name: string, options: SharedMapOptions = {}): SharedMap {
    const layers = this.#layers
    const { permissions } = layers.peers.self.profile
    const fullName = MAP_PREFIX + checkName('map name', name, layers.context.limits.maxNameLength)
    checkKeys('option', options, ['leaseMs'])
    const wanted = checkPositive('leaseMs', options.leaseMs)
    const leaseMs = wanted && Math.min(Math.ceil(wanted), LONGEST_LEASE_MS)
    if (layers.context.isStopped) throw stopped()
    if (!permits(permissions, 'read', fullName) && !permits(permissions, 'write', fullName)) {
      throw denied('read', fullName)
    }

    const known = this.#open.get(fullName)
    if (known !== undefined) {
      if (leaseMs === undefined || leaseMs === known.leaseMs) return known.handle
      throw invalid(`The map ${quote(name)} is already open with another leaseMs. Give it in the first sharedMap() call.`)
    }
    const isGuest = permissions !== undefined
    const replica = new Replica(isGuest ? undefined : layers.storage?.table(`map.${name}`))
    const contents = new Contents(replica, layers.context.codec, layers.context.limits)
    const copy = isGuest ? new GuestCopy(layers, fullName, contents) : new MemberCopy(layers, fullName, contents, leaseMs)
    const handle = new MapHandle(layers, name, contents, copy)
    this.#open.set(fullName, { handle, copy, leaseMs })
    return handle
  }

  stop(): void {
    for (const { copy } of this.#open.values()) copy.stop()
  }
}
