import type { PeerFilter, PeerInfo, RequestOptions } from '../api/common.ts'
import type { LinkInfo, PeerDetails, PeerEvents, Status } from '../api/peer.ts'
import { checkKeys } from '../base/arguments.ts'
import type { Emitter } from '../base/emitter.ts'
import { PinetError, quote } from '../base/errors.ts'
import { RESERVED_PREFIX } from '../base/names.ts'
import type { Link } from '../link/index.ts'
import { bootOfLink, compileFilter, FILTER_KEYS, type Session } from '../membership/index.ts'
import type { Mesh } from './mesh.ts'
import { byTarget } from '../requests/index.ts'
import type { GatewayNeighbours } from '../messages/gateway-neighbours.ts'

interface Neighbour {
  link: Link
  readonly data: Record<string, unknown>
}

/** The user's view of the mesh. Its events come once the whole of a change is known, and after the features'. */
export class Presence {
  status: Status = 'offline'
  readonly #mesh: Mesh
  readonly #events: Emitter<PeerEvents>
  readonly #gateways: GatewayNeighbours
  readonly #peers = new Set<Session>()
  readonly #neighbours = new Map<Session, Neighbour>()

  constructor(mesh: Mesh, gateways: GatewayNeighbours, events: Emitter<PeerEvents>) {
    this.#gateways = gateways
    gateways.events.on('attach', (outsider) => {
      events.emit('link', outsider.link())
      events.emit('join', outsider.info)
      mesh.caller.search()
    })
    gateways.events.on('detach', (outsider, reason) => {
      events.emit('unlink', outsider.link())
      events.emit('leave', outsider.info, reason)
    })
    this.#mesh = mesh
    this.#events = events
    let seen = mesh.directory.live
    mesh.directory.events.on('change', () => {
      if (seen === mesh.directory.live) return
      seen = mesh.directory.live
      this.#update()
    })
  }

  peers(filter: PeerFilter): PeerInfo[] {
    const { directory } = this.#mesh
    checkKeys('filter', filter, FILTER_KEYS)
    const all = [...directory.live, ...this.#gateways.all].map(({ info }) => info)
    return all.filter(compileFilter(filter, directory.self.info))
  }

  links(): LinkInfo[] {
    const own = [...this.#neighbours].map(([session, neighbour]) => describeLink(session, neighbour))
    return [...own, ...[...this.#gateways.all].map((outsider) => outsider.link())]
  }

  async waitFor(target: string, options: RequestOptions): Promise<PeerInfo> {
    return this.#gateways.locate(target, options, ({ info }) => info)
  }

  async disconnect(target: string): Promise<void> {
    const neighbour = byTarget(this.#mesh, target).find() ?? this.#gateways.find(target)
    const link = this.links().find(({ id }) => id === neighbour?.info.id)
    if (neighbour === undefined || link === undefined) {
      throw new PinetError('NOT_FOUND', `There is no link to ${quote(target)}. links() lists the neighbours.`)
    }
    this.#events.emit('disconnecting', link)
    if ('close' in neighbour) neighbour.close()
    else await this.#mesh.disconnect(neighbour)
  }

  topology(): PeerDetails[] {
    const { directory } = this.#mesh
    return [directory.self, ...directory.live].map((session) => ({
      ...session.info,
      hops: session.hops,
      addresses: [...session.offered('address')],
      links: [...session.offered('link')].flatMap((name) => {
        const other = directory.byBoot(bootOfLink(name))
        return other?.live === true ? other.info.id : []
      }),
      handlers: [...session.offered('handler')].filter((name) => !name.startsWith(RESERVED_PREFIX)),
      variables: [...session.offered('variable')],
      subscriptions: [...session.offered('subscription')]
    }))
  }

  setStatus(status: Status): void {
    if (status === this.status) return
    this.status = status
    this.#events.emit('status', status)
  }

  /** Each step changes the state before it tells of it, so a listener that changes the mesh again does no harm. */
  #update(): void {
    const { directory, links } = this.#mesh
    for (const [session, neighbour] of this.#neighbours) {
      if (session.live && links.to(session.boot) !== undefined) continue
      this.#neighbours.delete(session)
      this.#events.emit('unlink', describeLink(session, neighbour))
    }
    for (const session of this.#peers) {
      if (session.live) continue
      this.#peers.delete(session)
      this.#events.emit('leave', session.info, session.hasStopped ? 'stopped' : 'lost')
    }
    if (!this.#mesh.isStopped) this.setStatus(directory.live.length > 0 ? 'online' : 'offline')
    for (const session of directory.live) {
      const link = links.to(session.boot)
      const known = this.#neighbours.get(session)
      if (link !== undefined && known !== undefined) {
        known.link = link
      } else if (link !== undefined && session.live) {
        const neighbour = { link, data: {} }
        this.#neighbours.set(session, neighbour)
        this.#events.emit('link', describeLink(session, neighbour))
      }
      if (this.#peers.has(session) || !session.live) continue
      this.#peers.add(session)
      this.#events.emit('join', session.info)
    }
  }
}

function describeLink({ info }: Session, { link, data }: Neighbour): LinkInfo {
  const { carrier: { direction, address }, roundTripMs: rttMs, bytesSent, bytesReceived } = link
  return { ...info, direction, address, rttMs, bytesSent, bytesReceived, data }
}
