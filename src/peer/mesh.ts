import { randomBytes } from '@noble/hashes/utils.js'
import type { RequestOptions } from '../api/common.ts'
import type { ReconnectHook } from '../api/options.ts'
import { PinetError, stopped, toPinetError } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { atMost, now } from '../base/time.ts'
import { Turn } from '../base/turn.ts'
import { Codec } from '../codec/index.ts'
import type { Address } from '../link/address.ts'
import type { Invite, MeshKeys } from '../link/credentials.ts'
import { Dialer } from '../link/dialer.ts'
import { bootId, type Remote } from '../link/handshake.ts'
import { Lane } from '../link/lanes.ts'
import { Links } from '../link/links.ts'
import type { Network } from '../link/network.ts'
import type { Storage } from '../storage/index.ts'
import { AutoConnect } from '../membership/auto-connect.ts'
import { LocalClock } from '../membership/clock.ts'
import { Courier } from '../delivery/courier.ts'
import { Directory } from '../membership/directory.ts'
import { Feed } from '../delivery/feed.ts'
import { Gossip } from '../membership/gossip.ts'
import { Guests } from '../membership/guests.ts'
import type { Requests } from '../requests/index.ts'
import { Discovered } from '../membership/discovered.ts'
import type { AdapterHooks } from './adapter-hooks.ts'
import { byMember, byOffer, byTarget, explainAbsence } from '../requests/locators.ts'
import { Offers } from '../membership/offers.ts'
import { Callee } from '../requests/callee.ts'
import { Caller } from '../requests/caller.ts'
import type { Locator } from '../requests/pending.ts'
import { checkRequestOptions } from '../requests/service.ts'
import { watchRivals } from '../membership/duplicate-names.ts'
import { type Profile, Session } from '../membership/session.ts'
import type { Signer } from '../delivery/signer.ts'

const TICK_MS = 1000
/** Once one link is up, how long what was sent at the start waits for the other first dials. */
const OTHER_DIALS_MS = 250
/** How long `stop` waits for the first link, if something was sent before it was up. */
const FIRST_LINK_MS = 1000

export interface MeshInit {
  readonly profile: Profile
  readonly networkName: string
  readonly credentials: MeshKeys | Invite
  readonly network: Network
  readonly signer: Signer
  readonly storage?: Storage
  readonly reporter: Reporter
  readonly limits: Limits
  readonly connect: readonly Address[]
  readonly timeoutMs: number
  readonly deadAfterMs: number
  readonly maxInbound: number
  readonly autoConnect: number
  readonly compress: boolean
  readonly reconnect?: ReconnectHook
}

/** The layer that features stand on: who is there, what each offers, and the ways to reach them. */
export class Mesh {
  readonly self: Session
  readonly limits: Limits
  readonly timeoutMs: number
  readonly reporter: Reporter
  readonly storage?: Storage
  readonly codec: Codec
  readonly turn = new Turn()
  readonly links: Links
  readonly dialer: Dialer
  readonly directory: Directory
  readonly gossip: Gossip
  readonly guests: Guests
  readonly courier: Courier
  readonly caller: Caller
  readonly callee: Callee
  readonly offers: Offers
  readonly feed: Feed
  /** Resolves when the first dial of each `connect` address has ended, or soon after one has led into the mesh. */
  readonly settled: Promise<void>
  isStopped = false

  readonly #init: MeshInit
  readonly #firstLink: Promise<unknown>
  readonly #settle: () => void
  readonly #autoConnect: AutoConnect
  /** Neighbours that the user disconnected. They stay out until a user connects the two again. */
  readonly #shunned = new WeakSet<Session>()
  readonly #firstDials: Array<Promise<unknown>> = []
  #tick?: ReturnType<typeof setInterval>

  constructor(init: MeshInit) {
    const { profile, network, limits, reporter, storage } = this.#init = init
    const { turn } = this
    const salt = randomBytes(16)
    const clock = new LocalClock()
    const inflates = init.compress && network.compression !== undefined
    const local = { id: profile.id, network: init.networkName, credentials: init.credentials, salt, inflates }
    ;({ promise: this.settled, resolve: this.#settle } = Promise.withResolvers<void>())
    this.self = new Session(bootId(profile.id, salt), profile)
    this.limits = limits
    this.timeoutMs = init.timeoutMs
    this.reporter = reporter
    this.storage = storage
    const codec = this.codec = new Codec(limits)

    const links = this.links = new Links({
      ...init,
      local,
      turn,
      admit: (remote, asked) => this.#admit(remote, asked),
      onFrame: (link, lane, frame) => {
        if (lane === Lane.Records) this.gossip.receive(link, frame)
        else this.courier.router.receive(link, frame)
      }
    })
    const directory = this.directory = new Directory(this.self, (boot) => links.to(boot))
    const guests = this.guests = new Guests({
      directory,
      links,
      limits,
      table: storage?.table('revoked'),
      announce: (id) => this.gossip.announce('revoked', id, true),
      onError: (thrown) => reporter.error(toPinetError(thrown, 'STORAGE'))
    })
    this.gossip = new Gossip({ directory, links, guests, clock, turn, syncMs: 4 * limits.handshakeMs })
    this.dialer = new Dialer(links, reporter, (link) => this.gossip.ready(link), init.reconnect)
    const courier = this.courier = new Courier({ ...init, directory, clock, turn })
    this.caller = new Caller({ directory, courier, clock, codec, limits }, init.timeoutMs)
    this.callee = new Callee({ directory, courier, clock, codec, limits })
    this.offers = new Offers(this)
    this.feed = new Feed(this)
    this.#autoConnect = new AutoConnect({
      directory,
      links,
      network,
      wanted: init.autoConnect,
      isShunned: (session) => this.#shunned.has(session)
    })

    this.callee.serve('open', 'pinet.ping', () => null)
    this.dialer.events.on('failed', () => this.caller.search())
    this.gossip.events.on('ready', () => this.#autoConnect.review())
    this.#firstLink = new Promise((resolve) => this.gossip.events.on('ready', resolve))
    watchRivals(this)
    guests.start()
  }

  get context(): this {
    return this
  }

  get peers(): Directory {
    return this.directory
  }

  #requests?: Requests
  get requests(): Requests {
    const isShutOut = (): boolean => this.isShutOut
    return this.#requests ??= {
      request: (...args) => this.caller.request(...args),
      locate: (...args) => this.caller.locate(...args),
      wait: (...args) => this.caller.wait(...args),
      serve: (...args) => this.callee.serve(...args),
      inFlightTo: (session) => this.caller.inFlightTo(session),
      byTarget: (target) => byTarget(this, target),
      byMember: (target) => byMember(this, target),
      byOffer: (kind, name) => byOffer(this, kind, name),
      explainAbsence: (...args) => explainAbsence(this, ...args),
      get isShutOut() { return isShutOut() },
      settled: this.settled,
      afterFirstDials: (options) => this.afterFirstDials(options),
      confirmOffers: () => this.offers.confirm()
    }
  }

  hooks(setAddresses: AdapterHooks['setAddresses']): AdapterHooks {
    const { self } = this
    const discovered = new Discovered(this)
    return {
      setAddresses,
      id: self.info.id,
      isGuest: self.info.guest,
      get advertised() { return self.offered('address') },
      advertise: (addresses) => this.offers.advertise(addresses),
      discovered: (address, id) => discovered.offer(address, id),
      awaitAtStart: (dial) => this.awaitAtStart(dial),
      redialNow: () => this.dialer.hurry(),
      sayGoodbye: () => this.sayGoodbye(),
      report: (error) => this.reporter.error(error)
    }
  }

  /** Whether no request can succeed until a person changes something. */
  get isShutOut(): boolean {
    return this.directory.live.length === 0 && this.self.offered('address').size === 0 && this.dialer.refusedByAll
  }

  /** Until this dial has ended, what is published waits for it, and so does a request to every peer. */
  awaitAtStart(dial: Promise<unknown>): void {
    this.#firstDials.push(dial)
    this.feed.hold()
  }

  /** Call it once the listeners are up. */
  start(): void {
    for (const address of this.#init.connect) this.awaitAtStart(this.dialer.keep(address))
    const dials = Promise.all(this.#firstDials).then(this.#settle)
    void this.#firstLink.then(() => atMost(OTHER_DIALS_MS, dials)).then(() => {
      this.feed.release()
      this.#settle()
    })
    this.#tick = setInterval(() => {
      this.directory.sweep(this.limits.replayMs)
      this.directory.settle()
      this.gossip.requestMissing()
      this.#autoConnect.review()
    }, TICK_MS)
  }

  /**
   * For a request to "every peer", which would find none if it were made right after the start. Resolves with the
   * options for the time that is left, or rejects if the mesh has turned this peer away.
   */
  async afterFirstDials(options: RequestOptions): Promise<RequestOptions> {
    const { timeoutMs = this.timeoutMs, signal } = options
    const start = now()
    await this.caller.wait(this.settled, options, () => explainAbsence(this, 'TIMEOUT', 'Still connecting.', ''))
    if (this.isShutOut) throw explainAbsence(this, 'UNREACHABLE', 'No peer is in reach.', '')
    return { timeoutMs: Math.max(1, timeoutMs - (now() - start)), signal }
  }

  ping(to: Session | Locator, options?: RequestOptions): Promise<unknown> {
    return this.caller.request(to, 'open', 'pinet.ping', null, options)
  }

  async connect(address: Address, options: RequestOptions): Promise<Session> {
    if (this.isStopped) throw stopped()
    checkRequestOptions(options)
    const late = (): PinetError =>
      new PinetError('TIMEOUT', `Cannot connect to ${address.url}: it did not answer in time. Check the address and the firewall.`)
    const { linked, giveUp } = this.dialer.connect(address)
    const link = await this.caller.wait(linked, options, late).finally(giveUp)
    return this.directory.byBoot(link.remote.boot) as Session
  }

  async disconnect(session: Session): Promise<void> {
    this.#shunned.add(session)
    this.dialer.forget(session.boot)
    await this.courier.drain(session)
    for (const link of this.links.all()) if (link.remote.boot === session.boot) link.close(disconnected())
    this.directory.settle()
  }

  /** Tells the mesh, without waiting, that this peer will not come back. */
  sayGoodbye(): void {
    this.turn.flush()
    this.gossip.announce('state', 'stopped', true)
    this.turn.flush()
  }

  async stop(): Promise<void> {
    this.caller.stop()
    if (this.feed.heldBytes > 0) await atMost(FIRST_LINK_MS, this.settled)
    if (this.feed.heldBytes > 0 && this.directory.live.length === 0) {
      this.reporter.error(explainAbsence(this, 'UNREACHABLE', 'It stopped with no link for its messages.', ''))
    }
    this.feed.release()
    this.isStopped = true
    this.#settle()
    clearInterval(this.#tick)
    this.#autoConnect.stop()
    this.dialer.stop()
    this.callee.stop()
    await this.courier.drain()
    this.feed.confess()
    this.courier.stop()
    this.sayGoodbye()
    await this.links.stop()
    this.directory.settle()
  }

  #admit(remote: Remote, asked: boolean): void {
    this.guests.admit(remote)
    const known = this.directory.byBoot(remote.boot)
    if (known === undefined) return
    if (known.info.id !== remote.id || known.info.guest !== (remote.grant !== undefined)) {
      throw new PinetError('DENIED', 'its boot id belongs to another peer. Restart it.')
    }
    if (asked && remote.grant === undefined) this.#shunned.delete(known)
    if (this.#shunned.has(known)) throw disconnected()
  }
}

function disconnected(): PinetError {
  return new PinetError('UNREACHABLE', 'the two peers were disconnected on purpose. Call connect() to link them again.')
}
