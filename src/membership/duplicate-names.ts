import { PinetError, quote } from '../base/errors.ts'
import { CLONE_CURE } from '../link/dial-errors.ts'
import type { Mesh } from '../peer/mesh.ts'
import type { Session } from './session.ts'

/**
 * Watches for two sessions with one identity or one name. Usually the older one has lost power and its link only looks
 * alive, so that link gets a short deadline. If a rival of this peer answers a ping, the clash is real and is reported.
 */
export function watchRivals(mesh: Mesh): void {
  const { directory, links, self, reporter } = mesh
  const reported = new WeakSet<Session>()

  directory.events.on('reach', (session, reachable) => {
    if (!reachable) return
    for (const link of links.all()) {
      const neighbour = directory.byBoot(link.remote.boot)
      if (neighbour !== undefined && neighbour !== session && clash(session, neighbour)) link.suspect()
    }
    if (!clash(session, self) || reported.has(session)) return
    mesh.ping(session).then(() => {
      reported.add(session)
      reporter.error(new PinetError('DUPLICATE', session.info.id === self.info.id
        ? `Another live peer, ${quote(session.info.name)}, has this peer's identity. ${CLONE_CURE}`
        : `Another live peer (${session.info.id}) is also named ${quote(self.info.name)}. Give each its own \`name\`.`))
    }, () => {})
  })
}

/** A guest's choice of name must not be able to disturb a member. */
function clash({ info: newer }: Session, { info: older }: Session): boolean {
  return newer.id === older.id || (newer.name === older.name && newer.guest === older.guest)
}
