import { isCount } from '../base/checks.ts'
import { malformed, PinetError, stopped } from '../base/errors.ts'
import type { Mesh } from '../peer/mesh.ts'
import type { ServiceContext } from '../requests/service.ts'
import type { OfferKind, Session } from './session.ts'
import { checkWeight, OWN_SHARE, weightOf } from './record-size.ts'

const KNOWS = 'pinet.knows'

/** What this peer lists in its record, and whether the others have heard. */
export class Offers {
  readonly #mesh: Mesh
  readonly #holders = new Map<OfferKind, Map<string, number>>()
  #confirming?: { version: number, promise: Promise<Session[]> }

  constructor(mesh: Mesh) {
    this.#mesh = mesh
    mesh.callee.serve('open', KNOWS, (version, context) => this.#whenKnown(version, context))
  }

  get version(): number {
    return this.#mesh.gossip.version
  }

  announce(kind: OfferKind, name: string, present: boolean): void {
    this.#mesh.gossip.announce(kind, name, present)
  }

  /** Lists something in this peer's record, until everyone who offered it has called the returned function. */
  add(kind: OfferKind, name: string): () => void {
    if (this.#mesh.isStopped) throw stopped()
    const holders = this.#holders.get(kind) ?? new Map<string, number>()
    if (!holders.has(name) && holders.size >= this.#mesh.limits.maxOffers) {
      throw new PinetError('OVERLOADED', `This peer already has ${this.#mesh.limits.maxOffers} of the kind "${kind}". Remove some, or raise limits.maxOffers.`)
    }
    if (!holders.has(name)) checkWeight(this.#mesh.self, weightOf(kind, name), OWN_SHARE)
    this.#holders.set(kind, holders.set(name, (holders.get(name) ?? 0) + 1))
    this.#mesh.gossip.announce(kind, name, true)
    let held = true
    return () => {
      if (!held) return
      held = false
      const left = (holders.get(name) ?? 1) - 1
      if (left > 0) return void holders.set(name, left)
      holders.delete(name)
      this.#mesh.gossip.announce(kind, name, false)
    }
  }

  /** Sets the addresses at which other peers may dial this one. */
  advertise(addresses: readonly string[]): void {
    const { self, gossip } = this.#mesh
    for (const old of [...self.offered('address')]) gossip.announce('address', old, addresses.includes(old))
    for (const address of addresses) gossip.announce('address', address, true)
  }

  /** Resolves when every reachable peer has this peer's record as it is now: with the live ones that did not say so. */
  confirm(): Promise<Session[]> {
    const { gossip: { version }, settled, caller, directory } = this.#mesh
    if (this.#confirming?.version === version) return this.#confirming.promise
    const promise = settled.then(async () => {
      const ask = (to: Session): Promise<unknown> => caller.request(to, 'open', KNOWS, version)
      const { live } = directory
      const answers = await Promise.allSettled(live.map(ask))
      if (this.#confirming?.promise === promise) this.#confirming = undefined
      return live.filter((session, i) => session.live && answers[i]?.status === 'rejected')
    })
    this.#confirming = { version, promise }
    return promise
  }

  #whenKnown(version: unknown, { session, signal }: ServiceContext): Promise<void> | undefined {
    if (!isCount(version)) throw malformed('a bad version')
    if (session.counter >= version) return undefined
    return new Promise((resolve) => {
      const done = (): void => {
        stopWatching()
        resolve()
      }
      const stopWatching = this.#mesh.directory.events.on('change', () => session.counter >= version && done())
      signal.addEventListener('abort', done)
    })
  }
}
