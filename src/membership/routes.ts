import type { Link } from '../link/link.ts'
import { bootOfLink, linkName, type Session } from './session.ts'

export interface Path {
  readonly route: Link
  readonly hops: number
  readonly maxMessageBytes: number
}

export interface Routes {
  /** Nearest first. */
  readonly paths: Map<Session, Path>
  /** Peers that a reachable member lists but whose records are missing, each with the link to ask on. */
  readonly unknown: Map<number, Link>
}

/** Shortest paths by breadth-first search. A link counts only if both ends list it, and no path crosses a guest. */
export function findRoutes(self: Session, sessions: ReadonlyMap<number, Session>, linkTo: LinkTo): Routes {
  const paths = new Map<Session, Path>()
  const unknown = new Map<number, Link>()

  const visit = (from: Session, path?: Path): void => {
    const fromName = linkName(from.boot)
    for (const name of from.offered('link')) {
      const boot = bootOfLink(name)
      const next = sessions.get(boot)
      const route = path?.route ?? linkTo(boot)
      if (route === undefined || boot === self.boot || (next !== undefined && paths.has(next))) continue
      if (next === undefined || next.counter === 0) unknown.set(boot, route)
      else if (next.offered('link').has(fromName) && !next.hasStopped) {
        const maxMessageBytes = Math.min(path?.maxMessageBytes ?? Infinity, next.profile.maxMessageBytes)
        paths.set(next, { route, hops: (path?.hops ?? 0) + 1, maxMessageBytes })
      }
    }
  }

  visit(self)
  for (const [session, path] of paths) if (!session.info.guest) visit(session, path)
  return { paths, unknown }
}

export type LinkTo = (boot: number) => Link | undefined
