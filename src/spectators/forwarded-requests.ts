import { PinetError, quote } from '../base/errors.ts'
import { RESERVED_PREFIX } from '../base/names.ts'
import { checkEntry } from '../delivery/index.ts'
import { membersOnly, permits } from '../link/index.ts'
import type { OwnOffers, Peers, Session } from '../membership/index.ts'
import {
  FORWARD,
  KNOWS,
  ON_BEHALF,
  PING,
  readForward,
  REQUEST_TYPES,
  type RequestLayer,
  writeOnBehalf
} from '../requests/index.ts'
import { RESEND, SNAPSHOT } from '../variables/index.ts'

export interface ForwardingNeeds {
  readonly peers: Peers
  readonly offers: OwnOffers
  readonly requests: Pick<RequestLayer, 'serve' | 'request' | 'whenKnown' | 'confirmOffers'>
}

/** Makes spectators' requests of other peers, within their rights. `resend` sends one its current values. */
export function forwardRequests({ peers, offers, requests }: ForwardingNeeds, resend: (to: Session) => void): void {
  requests.serve('open', FORWARD, async (value, { session, signal, deadline }) => {
    const { permissions } = session.profile
    if (!session.isSpectator || permissions === undefined) throw membersOnly('have its requests forwarded')
    const asked = readForward(value)
    const { access, name, input } = asked
    checkEntry(permissions, { type: REQUEST_TYPES[access], name })
    if (access === 'open' && name === RESEND) return resend(session)
    const to = peers.byBoot(asked.to)
    if (to?.live !== true || to.info.guest) throw new PinetError('PEER_LOST', `The peer with ${quote(name)} has left the mesh.`)
    const options = { signal, deadline }
    if (to.speaksV2) return requests.request(to, 'member', ON_BEHALF, writeOnBehalf(session, asked), options)

    // Version 1 would take the request for this member's own, so only what can be checked here is passed on.
    if (name.startsWith(RESERVED_PREFIX) && name !== PING && name !== SNAPSHOT && access !== 'call') {
      throw new PinetError('DENIED', `${quote(to.info.name)} runs an older version, which cannot serve this to a spectator.`)
    }
    const output = await requests.request(to, access, name, input, options)
    if (name !== SNAPSHOT || !(output instanceof Map)) return output
    return new Map([...output].filter(([key]) => typeof key === 'string' && permits(permissions, 'read', key)))
  })

  // A spectator's subscription is ready when the mesh knows of its member's. Most find that it already does.
  let confirmed = 0
  requests.serve('open', KNOWS, async (version, request) => {
    await requests.whenKnown(version, request)
    const own = offers.version
    if (!request.session.isSpectator || own <= confirmed) return
    await requests.confirmOffers()
    confirmed = Math.max(confirmed, own)
  })
}
