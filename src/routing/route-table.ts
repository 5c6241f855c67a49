import type { Link, Links } from '../link/index.ts'
import { bootOfLink, type OwnOffers, type Peers, type Session } from '../membership/index.ts'
import { LinkQualities } from './link-quality.ts'
import { extend, type Route, shortestPaths } from './shortest-paths.ts'

/** Which link reaches whom, and at what cost. */
export interface Routes {
  /** Absent for a peer that is unreachable, and for this peer. */
  to(session: Session): Route | undefined
  /** The best way that crosses no peer of version 1, which values need to travel hop by hop. */
  forValues(session: Session): Route | undefined
}

export class RouteTable implements Routes {
  /** Grows whenever a route may have changed. */
  version = 0
  readonly #peers: Peers
  readonly #links: Pick<Links, 'to'>
  readonly #qualities: LinkQualities
  readonly #linkTo = (boot: number): Link | undefined => this.#links.to(boot)
  #routes = new Map<Session, Route>()
  #valueRoutes = this.#routes

  constructor(peers: Peers, links: Pick<Links, 'to'>, offers: OwnOffers) {
    this.#peers = peers
    this.#links = links
    this.#qualities = new LinkQualities(offers, peers)
  }

  to(session: Session): Route | undefined {
    return session.isSpectator ? this.#toSpectator(session) : this.#routes.get(session)
  }

  forValues(session: Session): Route | undefined {
    const route = session.isSpectator ? this.#toSpectator(session) : this.#valueRoutes.get(session)
    return route?.isV2 === true ? route : undefined
  }

  staysSlow(link: Link): boolean {
    return this.#qualities.staysSlow(link)
  }

  /** Whether the best other route to the neighbour works, and is slow. */
  hasSlowDetour(link: Link): boolean {
    const neighbour = this.#peers.byBoot(link.remote.boot)
    const other = neighbour && shortestPaths(this.#peers, this.#linkTo, { without: link }).get(neighbour)
    return other?.isFast === false && other.cost < 1e6
  }

  /** Call it after a change of topology. */
  update(): void {
    const peers = this.#peers
    const forwards = ({ info }: Session, links: ReadonlySet<string>): boolean => !info.guest && links.size > 1
    const byHops = peers.live.some((session) => !session.speaksV2 && forwards(session, session.offered('link')))
    this.#routes = shortestPaths(peers, this.#linkTo, { byHops })
    this.#valueRoutes = byHops ? shortestPaths(peers, this.#linkTo, { onlyV2: true }) : this.#routes
    this.version++
    for (const [session, route] of this.#routes) session.maxMessageBytes = route.maxMessageBytes
    for (const link of this.#ownLinks()) this.#classify(link)
  }

  /** Call it when a link opens or moves, and a few times a second. */
  review(link: Link): void {
    if (link.active.remote.standby || link.isResting) this.#classify(link)
    this.#qualities.review(link)
  }

  /** A spectator has come or gone, which changes no route but its own. */
  onSpectator(): void {
    this.version++
  }

  onClose(link: Link): void {
    this.#qualities.forget(link)
    this.version++
  }

  #ownLinks(): Link[] {
    return [...this.#peers.self.offered('link')].flatMap((name) => this.#links.to(bootOfLink(name)) ?? [])
  }

  #classify(link: Link): void {
    const peers = this.#peers
    const neighbour = peers.byBoot(link.remote.boot)
    // The two ends each have another neighbour that could forward, which is cheaper to see than a whole route.
    const hasOther = (session: Session, other: Session): boolean => {
      for (const name of session.offered('link')) {
        const next = peers.byBoot(bootOfLink(name))
        if (next !== undefined && next !== other && !next.info.guest && next.offered('link').size > 1) return true
      }
      return false
    }
    link.hasDetour = neighbour !== undefined && hasOther(peers.self, neighbour) && hasOther(neighbour, peers.self)
    const isUnused = neighbour !== undefined && [this.#routes, this.#valueRoutes].every((routes) =>
      (routes.get(neighbour)?.link ?? link) !== link)
    link.isResting = link.active.remote.standby && isUnused
  }

  #toSpectator(session: Session): Route | undefined {
    const link = session.live ? this.#links.to(session.boot) : undefined
    return link && extend(undefined, link, session, this.#qualities.of(link))
  }
}
