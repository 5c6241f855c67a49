import { PinetError, quote } from '../base/errors.ts'
import type { Reporter } from '../base/reporter.ts'
import { CLONE_CURE } from '../link/index.ts'
import type { Peers } from './peers.ts'
import type { LinkTo } from './reachability.ts'
import { bootOfLink } from './offer-names.ts'
import type { Session } from './session.ts'

export interface DuplicateNamesInit {
  readonly peers: Peers
  readonly linkTo: LinkTo
  readonly reporter: Reporter
  ping(session: Session): Promise<unknown>
}

/**
 * Watches for two sessions with one identity or one name. Usually the older one has lost power and its link only looks
 * alive, so that link gets a short deadline. If a namesake of this peer answers a ping, the clash is reported.
 */
export class DuplicateNames {
  readonly #reported = new WeakSet<Session>()

  constructor(private readonly init: DuplicateNamesInit) {}

  onReachable(session: Session): void {
    const { peers, linkTo, reporter, ping } = this.init
    const { self } = peers
    for (const boot of [...self.offered('link')].map(bootOfLink)) {
      const neighbour = peers.byBoot(boot)
      if (neighbour !== undefined && neighbour !== session && clash(session, neighbour)) linkTo(boot)?.suspect()
    }
    if (!clash(session, self) || this.#reported.has(session)) return
    ping(session).then(() => {
      this.#reported.add(session)
      reporter.error(new PinetError('DUPLICATE', session.info.id === self.info.id
        ? `Another live peer, ${quote(session.info.name)}, has this peer's identity. ${CLONE_CURE}`
        : `Another live peer (${session.info.id}) is also named ${quote(self.info.name)}. Give each its own \`name\`.`))
    }, () => {})
  }
}

/** A guest's choice of name must not be able to disturb a member. */
function clash({ info: newer }: Session, { info: older }: Session): boolean {
  return newer.id === older.id || (newer.name === older.name && newer.guest === older.guest)
}
