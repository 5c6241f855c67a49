import type { SharedMap, SharedMapOptions } from '../api/shared-map.ts'
import { checkKeys, checkPositive } from '../base/arguments.ts'
import { Emitter } from '../base/emitter.ts'
import { invalid, quote, stopped, toPinetError } from '../base/errors.ts'
import { checkName } from '../base/names.ts'
import { denied, permits } from '../link/index.ts'
import type { PeerObserver, Session } from '../membership/index.ts'
import { type Layers, Lazy } from '../replica/index.ts'
import { type Copy, MAP_PREFIX } from './copy.ts'
import { createHandle, type HandleSource } from './handle.ts'

/** Longer than any peer runs, and short enough to add to a clock exactly. */
const LONGEST_LEASE_MS = 2 ** 48

/** The maps that this peer has open. The code of their copies is loaded when the first is opened. */
export class SharedMaps implements PeerObserver {
  readonly #layers: Layers
  readonly #code = new Lazy('shared maps', async () => (await import('./open-copy.ts')).openCopy)
  readonly #handles = new Map<string, { handle: SharedMap, leaseMs?: number }>()
  readonly #copies = new Map<string, Copy>()
  readonly #stale = new Set<string>()
  #isStopped = false

  constructor(layers: Layers) {
    this.#layers = layers
  }

  /** A peer with stored maps awaits this at its start, so that they can be read as soon as they are opened. */
  load(): Promise<void> {
    return this.#code.use(async () => {})
  }

  open(name: string, options: SharedMapOptions = {}): SharedMap {
    const { context, peers } = this.#layers
    const { permissions } = peers.self.profile
    const fullName = MAP_PREFIX + checkName('map name', name, context.limits.maxNameLength)
    checkKeys('option', options, ['leaseMs'])
    const wanted = checkPositive('leaseMs', options.leaseMs)
    const leaseMs = wanted && Math.min(Math.ceil(wanted), LONGEST_LEASE_MS)
    if (context.isStopped) throw stopped()
    if (!permits(permissions, 'read', fullName) && !permits(permissions, 'write', fullName)) {
      throw denied('read', fullName)
    }

    const known = this.#handles.get(name) ??
      { handle: createHandle(this.#layers, name, this.#source(name, leaseMs)), leaseMs }
    this.#handles.set(name, known)
    if (leaseMs === undefined || leaseMs === known.leaseMs) return known.handle
    throw invalid(`The map ${quote(name)} is already open with another leaseMs. Give it in the first sharedMap() call.`)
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
      this.#copies.get(name)?.review()
    }
  }

  stop(): void {
    this.#isStopped = true
    for (const copy of this.#copies.values()) copy.stop()
  }

  #source(name: string, leaseMs: number | undefined): HandleSource {
    const changes: HandleSource['changes'] = new Emitter()
    const copyFrom = (openCopy: (layers: Layers, name: string, leaseMs?: number) => Copy): Copy => {
      const known = this.#copies.get(MAP_PREFIX + name)
      if (known !== undefined) return known
      if (this.#isStopped) throw stopped()
      const copy = openCopy(this.#layers, name, leaseMs)
      copy.contents.events.on('change', (...args) => changes.emit('change', ...args))
      this.#copies.set(MAP_PREFIX + name, copy)
      return copy
    }
    if (this.#code.part !== undefined) copyFrom(this.#code.part)
    const ready = this.#code.use(async (openCopy) => this.#isStopped ? undefined : copyFrom(openCopy).ready)
    ready.catch((thrown: unknown) => this.#layers.context.reporter.error(toPinetError(thrown, 'UNREACHABLE')))
    return {
      ready,
      changes,
      contents: () => this.#copies.get(MAP_PREFIX + name)?.contents,
      write: (writes, deadline) => this.#code.use((openCopy) => copyFrom(openCopy).write(writes, deadline), deadline)
    }
  }
}
