import type { PeerFilter, PeerInfo } from '../api/common.ts'
import type { LinkInfo, PathInfo, PeerDetails, PeerEvents, Status } from '../api/peer.ts'
import { checkKeys } from '../base/arguments.ts'
import type { Context } from '../base/context.ts'
import type { Emitter } from '../base/emitter.ts'
import { RESERVED_PREFIX } from '../base/names.ts'
import type { Link, Links } from '../link/index.ts'
import {
  bootOfLink,
  compileFilter,
  FILTER_KEYS,
  type PeerObserver,
  type Peers,
  type Session
} from '../membership/index.ts'
import type { GatewayNeighbour, GatewayNeighbours } from '../gateways/index.ts'
import type { RequestLayer } from '../requests/index.ts'

interface Neighbour {
  link: Link
  readonly data: Record<string, unknown>
}

interface Needs {
  readonly context: Context
  readonly peers: Peers
  readonly links: Pick<Links, 'to' | 'events'>
  readonly requests: Pick<RequestLayer, 'onChange'>
  readonly gateways: GatewayNeighbours
  readonly events: Emitter<PeerEvents>
}

/** The user's view of the mesh. Its events come once the whole of a change is known, and after the features'. */
export class Presence implements PeerObserver {
  status: Status = 'offline'
  readonly #needs: Needs
  readonly #peers = new Set<Session>()
  readonly #neighbours = new Map<Session, Neighbour>()
  /** Spectators that came or went, which are looked at alone: a crowd must not make each change cost more. */
  readonly #spectators = new Set<Session>()
  #seen: readonly Session[]

  constructor(needs: Needs) {
    const { peers, links, requests, gateways, events } = this.#needs = needs
    this.#seen = peers.live
    gateways.events.on('attach', (neighbour) => {
      events.emit('link', describeGateway(neighbour))
      events.emit('join', neighbour.info)
      requests.onChange()
    })
    gateways.events.on('detach', (neighbour, reason) => {
      events.emit('unlink', describeGateway(neighbour))
      events.emit('leave', neighbour.info, reason)
    })
    links.events.on('move', ({ remote }) => {
      // Later, since the link is in the middle of the move and a listener may do anything.
      queueMicrotask(() => {
        const session = peers.byBoot(remote.boot)
        const neighbour = session && this.#neighbours.get(session)
        if (session && neighbour?.link.isOpen) events.emit('path', describeLink(session, neighbour))
      })
    })
  }

  peers(filter: PeerFilter): PeerInfo[] {
    const { peers, gateways } = this.#needs
    checkKeys('filter', filter, FILTER_KEYS)
    const all = [...peers.live, ...peers.spectators, ...gateways.all].map(({ info }) => info)
    return all.filter(compileFilter(filter, peers.self.info))
  }

  links(withSpectators = true): LinkInfo[] {
    const own = [...this.#neighbours].filter(([{ isSpectator }]) => withSpectators || !isSpectator)
    return [...own.map((entry) => describeLink(...entry)), ...[...this.#needs.gateways.all].map(describeGateway)]
  }

  topology(): PeerDetails[] {
    const { peers } = this.#needs
    return [peers.self, ...peers.live].map((session) => ({
      ...session.info,
      hops: session.hops,
      addresses: [...session.offered('address')],
      links: [...session.offered('link')].flatMap((name) => {
        const other = peers.byBoot(bootOfLink(name))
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
    this.#needs.events.emit('status', status)
  }

  onJoin(session: Session): void {
    if (session.isSpectator) this.#spectators.add(session)
  }

  onLeave(session: Session): void {
    this.onJoin(session)
  }

  onChange(): void {
    const { live } = this.#needs.peers
    const changed = [...this.#spectators]
    this.#spectators.clear()
    if (this.#seen !== live) changed.push(...new Set([...this.#seen, ...live]))
    this.#seen = live
    if (changed.length > 0) this.#update(changed)
  }

  /** Each step changes the state before it tells of it, so a listener that changes the mesh again does no harm. */
  #update(sessions: Session[]): void {
    const { context, peers, links, events } = this.#needs
    for (const session of sessions) {
      const neighbour = this.#neighbours.get(session)
      if (neighbour === undefined || (session.live && links.to(session.boot) !== undefined)) continue
      this.#neighbours.delete(session)
      events.emit('unlink', describeLink(session, neighbour))
    }
    for (const session of sessions) {
      if (session.live || !this.#peers.delete(session)) continue
      events.emit('leave', session.info, session.hasStopped ? 'stopped' : 'lost')
    }
    if (!context.isStopped) this.setStatus(peers.live.length + peers.spectators.size > 0 ? 'online' : 'offline')
    for (const session of sessions.filter(({ live }) => live).sort((a, b) => a.hops - b.hops)) {
      const link = links.to(session.boot)
      const known = this.#neighbours.get(session)
      if (link !== undefined && known !== undefined) {
        known.link = link
      } else if (link !== undefined && session.live) {
        const neighbour = { link, data: {} }
        this.#neighbours.set(session, neighbour)
        events.emit('link', describeLink(session, neighbour))
      }
      if (this.#peers.has(session) || !session.live) continue
      this.#peers.add(session)
      events.emit('join', session.info)
    }
  }
}

function describeLink({ info }: Session, { link, data }: Neighbour): LinkInfo {
  const { active, bytesSent, bytesReceived } = link
  const paths = link.paths.map((path): PathInfo => ({
    address: path.carrier.address,
    direction: path.carrier.direction,
    active: path === active && !link.isResting,
    standby: path.remote.standby,
    rttMs: path.meter.lastMs,
    bitsPerSecond: path.meter.isMeasured ? Math.round(path.meter.rate * 8000) : undefined
  }))
  const { direction, address } = active.carrier
  return { ...info, direction, address, rttMs: active.meter.lastMs, bytesSent, bytesReceived, paths, data }
}

export function describeGateway(neighbour: GatewayNeighbour): LinkInfo {
  const link = neighbour.link()
  const { address, direction, rttMs } = link
  return { ...link, paths: [{ address, direction, active: true, standby: false, rttMs, bitsPerSecond: undefined }] }
}
