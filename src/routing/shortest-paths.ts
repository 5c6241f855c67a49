import type { Link } from '../link/index.ts'
import { bootOfLink, type LinkQuality, type LinkTo, listsBack, type Peers, type Session } from '../membership/index.ts'

/** What a link with no note is taken to be. */
export const FAST: LinkQuality = { roundTripMs: 2, bytesPerMs: 2500, condition: 'up' }

/** Costs are milliseconds. A forwarder adds some, and a route is judged by the time to deliver a few values. */
const HOP_COST = 8
const TYPICAL_BYTES = 4096
const CONDITION_COSTS = { up: 0, standby: 1e6, failing: 1e8 }
/** Outweighs every measured cost. */
const HOP_COST_OF_VERSION_1 = 1e11

/** The way from this peer to another. */
export interface Route {
  /** Where it starts. */
  readonly link: Link
  readonly cost: number
  readonly roundTripMs: number
  /** Of its slowest link. */
  readonly bytesPerMs: number
  readonly maxMessageBytes: number
  /** No link on it is slow, distant or failing. */
  readonly isFast: boolean
  /** Every peer on it speaks version 2, the last one too. */
  readonly isV2: boolean
}

export interface SearchOptions {
  /** Version 1 forwards by the number of hops. All must agree with it, or a packet could go round in a circle. */
  readonly byHops?: boolean
  readonly onlyV2?: boolean
  readonly without?: Link
}

export function costOf({ roundTripMs, bytesPerMs, condition }: LinkQuality): number {
  return Math.round(roundTripMs / 2 + TYPICAL_BYTES / bytesPerMs) + CONDITION_COSTS[condition]
}

export function extend(before: Route | undefined, link: Link, to: Session, quality: LinkQuality, hopCost = 0): Route {
  return {
    link,
    cost: (before?.cost ?? 0) + hopCost + costOf(quality),
    roundTripMs: (before?.roundTripMs ?? 0) + quality.roundTripMs,
    bytesPerMs: Math.min(before?.bytesPerMs ?? Infinity, quality.bytesPerMs),
    maxMessageBytes: Math.min(before?.maxMessageBytes ?? Infinity, to.profile.maxMessageBytes),
    isFast: (before?.isFast ?? true) && quality === FAST,
    isV2: (before?.isV2 ?? true) && to.speaksV2
  }
}

/** Dijkstra's search, over costs that every peer reads from the same records. */
export function shortestPaths(peers: Peers, linkTo: LinkTo, options: SearchOptions = {}): Map<Session, Route> {
  const routes = new Map<Session, Route>()
  const open = new Set<Session>()
  const hopCost = options.byHops === true ? HOP_COST_OF_VERSION_1 : HOP_COST
  const qualities = new Map<Session, Map<number, LinkQuality>>()
  const qualityOf = (from: Session, to: Session): LinkQuality => {
    if (!qualities.has(from)) {
      const notes = [...from.notes.values()].filter((note) => note.type === 'link')
      qualities.set(from, new Map(notes.map((note) => [note.to, note])))
    }
    return qualities.get(from)?.get(to.boot) ?? FAST
  }

  const visit = (from: Session, before?: Route): void => {
    for (const name of from.offered('link')) {
      const next = peers.byBoot(bootOfLink(name))
      if (next === undefined || next === peers.self || !next.isReachable || next.isSpectator) continue
      const known = routes.get(next)
      if (known !== undefined && known.cost <= (before?.cost ?? 0) + hopCost + 3) continue
      const link = before?.link ?? linkTo(next.boot)
      if (link === undefined || link === options.without || !listsBack(next, from)) continue
      if (options.onlyV2 === true && !next.speaksV2) continue
      const [there, back] = [qualityOf(from, next), qualityOf(next, from)]
      const isWorse = there === FAST || (back !== FAST && costOf(back) > costOf(there))
      const route = extend(before, link, next, isWorse ? back : there, hopCost)
      if (route.cost >= (known?.cost ?? Infinity)) continue
      routes.set(next, route)
      if (!next.info.guest) open.add(next)
    }
  }

  visit(peers.self)
  const costTo = (session: Session): number => routes.get(session)?.cost ?? Infinity
  while (open.size > 0) {
    let nearest: Session | undefined
    for (const session of open) if (nearest === undefined || costTo(session) < costTo(nearest)) nearest = session
    open.delete(nearest as Session)
    visit(nearest as Session, routes.get(nearest as Session))
  }
  return routes
}
