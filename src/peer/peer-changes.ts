import type { DirectoryObserver, PeerObserver, Session } from '../membership/index.ts'
import type { Layers } from './layers.ts'

/** What stands on the layers. Each list is told in order, and the user's view comes last. */
export interface Observers {
  readonly features: readonly PeerObserver[]
  readonly presence?: PeerObserver
  onTopology?(): void
}

/** All that happens when a peer joins, is lost or stops, from the lowest layer up. */
export class PeerChanges implements DirectoryObserver {
  observers: Observers = { features: [] }
  readonly #layers: () => Layers
  #rerouted = false

  constructor(layers: () => Layers) {
    this.#layers = layers
  }

  /** A record gained or lost an offer. Its peer need not be reachable. */
  onOffer(session: Session, kind: string, name: string, present: boolean): void {
    const { guests, ordered } = this.#layers()
    guests.onOffer(session, kind, name, present)
    ordered.onOffer(session, kind, name, present)
    for (const feature of this.observers.features) feature.onOffer?.(session, kind, name, present)
  }

  /** Routes are found first, so that every step below can send. */
  onTopology(lost: boolean): void {
    const { routes, relay } = this.#layers()
    routes.update()
    relay.review(lost)
    this.observers.onTopology?.()
    this.#rerouted ||= lost
  }

  /** A chain of links now leads to it, or no longer does. */
  onReach(session: Session, reachable: boolean): void {
    const { routes, gossip, duplicates, delivery } = this.#layers()
    if (session.isSpectator) routes.onSpectator()
    gossip.onReach(session, reachable)
    if (!reachable) return
    if (!session.isSpectator) duplicates.onReachable(session)
    delivery.onReachable(session)
  }

  /** It is live: reachable, and the newest run of its identity. */
  onJoin(session: Session): void {
    const { guests, requests } = this.#layers()
    guests.onJoin(session)
    requests.onJoin(session)
    for (const feature of this.observers.features) feature.onJoin?.(session)
    this.observers.presence?.onJoin?.(session)
  }

  /** It was lost, has stopped, or was replaced by a newer run. Its requests end, and its messages wait. */
  onLeave(session: Session): void {
    const { delivery, requests, ordered } = this.#layers()
    delivery.onLeave(session)
    requests.onLeave(session)
    ordered.onLeave(session)
    for (const feature of this.observers.features) feature.onLeave?.(session)
    this.observers.presence?.onLeave?.(session)
  }

  /** It is given up. What waited for it is reported, and then dropped. */
  onExpire(session: Session): void {
    const { delivery, requests, ordered } = this.#layers()
    ordered.onExpire(session)
    requests.onExpire(session)
    delivery.onExpire(session)
    for (const feature of this.observers.features) feature.onExpire?.(session)
  }

  /** The whole of a change is known. Direct messages find their receivers before newcomers are sent what waited. */
  onChange(): void {
    const { delivery, requests, ordered } = this.#layers()
    if (this.#rerouted) delivery.probe()
    this.#rerouted = false
    requests.onChange()
    ordered.onChange()
    for (const feature of this.observers.features) feature.onChange?.()
    this.observers.presence?.onChange?.()
  }
}
