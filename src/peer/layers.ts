import { randomBytes } from '@noble/hashes/utils.js'
import type { ReconnectHook } from '../api/options.ts'
import type { Context } from '../base/context.ts'
import { type PinetError, toPinetError } from '../base/errors.ts'
import type { Turn } from '../base/turn.ts'
import { Delivery, OrderedMessages, type Signer } from '../delivery/index.ts'
import { bootId, Dialer, type Invite, Lane, type Link, Links, MeshKeys } from '../link/index.ts'
import {
  Admission,
  Directory,
  type DirectoryObserver,
  DuplicateNames,
  Gossip,
  Guests,
  LocalClock,
  Offers,
  type Profile,
  Session
} from '../membership/index.ts'
import { PING, RequestLayer } from '../requests/index.ts'
import { AutoConnect, Frame, Router, RouteTable, ValueRelay } from '../routing/index.ts'
import type { Storage } from '../storage/index.ts'
import type { Network } from '../transport/index.ts'

export interface LayerSettings {
  readonly profile: Profile
  readonly networkName: string
  readonly credentials: MeshKeys | Invite
  readonly network: Network
  readonly signer: Signer
  readonly storage?: Storage
  readonly deadAfterMs: number
  readonly maxInbound: number
  readonly maxSpectators: number
  readonly autoConnect: number
  readonly compress: boolean
  readonly reconnect?: ReconnectHook
}

export interface LayersInit extends LayerSettings {
  readonly context: Context
  readonly turn: Turn
  readonly observer: DirectoryObserver
  readonly settled: Promise<void>
  /** Both ends of the link know what the other offers. */
  onReady(link: Link): void
}

/** Builds the layers, from the lowest up, and joins each to those below it. */
export class Layers {
  readonly links: Links
  readonly dialer: Dialer
  readonly directory: Directory
  readonly admission: Admission
  readonly guests: Guests
  readonly gossip: Gossip
  readonly offers: Offers
  readonly duplicates: DuplicateNames
  readonly routes: RouteTable
  readonly router: Router
  readonly relay: ValueRelay
  readonly autoConnect: AutoConnect
  readonly delivery: Delivery
  readonly ordered: OrderedMessages
  readonly requests: RequestLayer

  constructor(init: LayersInit) {
    const { profile, credentials, network, context, turn, signer, deadAfterMs, settled, onReady } = init
    const { limits, reporter } = context
    const salt = randomBytes(16)
    const clock = new LocalClock()
    const inflates = init.compress && network.compression !== undefined
    const { id } = profile
    const { sign } = network
    const local = { id, network: init.networkName, credentials, salt, inflates, deadAfterMs, sign, version: 2 as const }
    const self = new Session(bootId(id, salt), profile)

    const links = this.links = new Links({
      ...init,
      local,
      limits,
      reporter,
      admit: (remote, asked) => {
        this.guests.admit(remote)
        this.admission.check(remote, asked)
      },
      onFrame: (link, lane, frame, path) => {
        if (lane === Lane.Records) return this.gossip.receive(link, frame)
        this.directory.settle()
        if (frame[0] === Frame.Values && link.remote.version === 2) this.relay.receive(link, path, frame)
        else this.router.receive(link, frame)
      }
    })
    const linkTo = (boot: number): Link | undefined => links.to(boot)
    this.dialer = new Dialer(links, reporter, (link) => this.gossip.ready(link), init.reconnect)

    const peers = this.directory = new Directory(self, (boot) => this.gossip.syncedLinkTo(boot), init.observer)
    this.admission = new Admission(peers)
    const guests = this.guests = new Guests({
      peers,
      links,
      limits,
      table: init.storage?.table('revoked'),
      announce: (id) => this.offers.announce('revoked', id, true),
      onError: (thrown) => reporter.error(toPinetError(thrown, 'STORAGE'))
    })
    const syncMs = 4 * limits.handshakeMs
    const vet: Guests['vet'] = (link, update) => guests.vet(link, update)
    const gossip = this.gossip = new Gossip({ directory: peers, linkTo, clock, turn, syncMs, vet, onReady })
    const offers = this.offers = new Offers(context, self, gossip)
    const ping = (session: Session): Promise<unknown> => this.requests.request(session, 'open', PING, null)
    this.duplicates = new DuplicateNames({ peers, linkTo, reporter, ping })

    const routes = this.routes = new RouteTable(peers, links, offers)
    const router = this.router = new Router(peers, routes, {
      packet: (from, packet, after, via) => this.delivery.arrivals.packet(from, packet, after, via),
      receipt: (from, receipt) => this.delivery.arrivals.receipt(from, receipt),
      checkGuest: (permissions, body) => this.delivery.arrivals.checkGuest(permissions, body)
    })
    const relay = this.relay = new ValueRelay(peers, routes)
    const isDisconnected = (session: Session): boolean => this.admission.disconnected.has(session)
    this.autoConnect = new AutoConnect({ peers, routes, links, network, wanted: init.autoConnect, isDisconnected })

    const channels = this.delivery = new Delivery({ peers, routes, router, clock, signer, turn, limits, reporter })
    const { dialer: dials } = this
    this.requests = new RequestLayer({ context, peers, offers, routes, channels, clock, dials, settled })
    const explainNoLink = (what: string): PinetError => this.requests.explainAbsence('UNREACHABLE', what, '')
    this.ordered = new OrderedMessages({ context, peers, offers, routes, channels, explainNoLink })

    const isSpectatorInvite = !(credentials instanceof MeshKeys) && credentials.grant.spectator
    links.events.on('open', (link) => {
      // A member of version 1 makes it an ordinary guest.
      if (isSpectatorInvite) self.isSpectator = link.remote.version === 2
      gossip.onOpen(link)
      routes.review(link)
    })
    links.events.on('tick', (link) => routes.review(link))
    links.events.on('restart', (link) => gossip.onRestart(link))
    links.events.on('move', (link) => {
      relay.onMove(link)
      routes.review(link)
      channels.onMove(link)
    })
    links.events.on('close', (link, reason) => {
      gossip.onClose(link, reason)
      routes.onClose(link)
      relay.onClose(link)
    })
    dials.events.on('failed', () => this.requests.caller.search())
  }
}
