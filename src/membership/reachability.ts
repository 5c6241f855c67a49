import type { Link } from '../link/index.ts'
import { bootOfLink, linkName } from './offer-names.ts'
import type { Session } from './session.ts'

export type LinkTo = (boot: number) => Link | undefined

export interface Reachability {
  /** How many links away each is, nearest first. */
  readonly hops: Map<Session, number>
  /** Peers that a reachable member lists but whose records are missing, each with the link to ask on. */
  readonly unknown: Map<number, Link>
}

/** A link counts only if both ends list it, and only a member can be crossed. */
export function findReachable(self: Session, sessions: ReadonlyMap<number, Session>, linkTo: LinkTo): Reachability {
  const hops = new Map<Session, number>()
  const firstLinks = new Map<Session, Link>()
  const unknown = new Map<number, Link>()

  const visit = (from: Session): void => {
    for (const name of from.offered('link')) {
      const boot = bootOfLink(name)
      const next = sessions.get(boot)
      const link = firstLinks.get(from) ?? linkTo(boot)
      if (link === undefined || boot === self.boot || (next !== undefined && hops.has(next))) continue
      if (next === undefined || next.counter === 0) {
        unknown.set(boot, link)
      } else if (listsBack(next, from) && !next.hasStopped && !next.isSpectator) {
        hops.set(next, (hops.get(from) ?? 0) + 1)
        firstLinks.set(next, link)
      }
    }
  }

  visit(self)
  for (const session of hops.keys()) if (!session.info.guest) visit(session)
  return { hops, unknown }
}

/** No record lists a spectator. */
export function listsBack(next: Session, from: Session): boolean {
  return from.isSpectator || next.offered('link').has(linkName(from.boot))
}
