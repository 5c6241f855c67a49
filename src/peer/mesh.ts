import type { RequestOptions } from '../api/common.ts'
import type { Stats } from '../api/peer.ts'
import type { Context } from '../base/context.ts'
import { PinetError, stopped } from '../base/errors.ts'
import { Habits } from '../base/habits.ts'
import type { Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { atMost, WallClock } from '../base/time.ts'
import { Turn } from '../base/turn.ts'
import { Codec } from '../codec/index.ts'
import { type GivenAddress, isSpectator, type Link } from '../link/index.ts'
import { disconnectedOnPurpose, type Session } from '../membership/index.ts'
import { checkRequestOptions } from '../requests/index.ts'
import type { AdapterHooks } from './adapter-hooks.ts'
import { drain } from './drain.ts'
import { Layers, type LayerSettings } from './layers.ts'
import { PeerChanges } from './peer-changes.ts'

const TICK_MS = 1000
/** Once one link is up, how long the other first dials count as part of the start. */
const OTHER_DIALS_MS = 250
/** How long `stop` waits for the first dials, if something was sent before a link was up. */
const FIRST_LINK_MS = 1000

export interface MeshInit extends LayerSettings {
  readonly reporter: Reporter
  readonly limits: Limits
  readonly connect: readonly GivenAddress[]
  readonly timeoutMs: number
}

type State =
  | { is: 'starting', firstDials: Array<Promise<unknown>> }
  | { is: 'running', tick: ReturnType<typeof setInterval> }
  | { is: 'stopping' }

/** One run of the layers, from its start to its stop. No feature is given this, only the layers that it uses. */
export class Mesh {
  readonly context: Context
  readonly layers: Layers
  readonly changes = new PeerChanges(() => this.layers)
  readonly #init: MeshInit
  readonly #turn = new Turn()
  readonly #settled = Promise.withResolvers<void>()
  readonly #firstLink = Promise.withResolvers<void>()
  #state: State = { is: 'starting', firstDials: [] }

  constructor(init: MeshInit) {
    const { limits, timeoutMs, reporter } = this.#init = init
    const isStopped = (): boolean => this.#state.is === 'stopping'
    const context = this.context = {
      limits,
      timeoutMs,
      reporter,
      codec: new Codec(limits),
      habits: new Habits(reporter),
      yieldIfDue: this.#turn.yieldIfDue,
      wallTimeOf: new WallClock().timeOf,
      get isStopped() { return isStopped() }
    }
    const settled = this.#settled.promise
    const onReady = (link: Link): void => {
      this.#firstLink.resolve()
      if (!isSpectator(link.remote)) this.layers.autoConnect.review()
    }
    this.layers = new Layers({ ...init, context, turn: this.#turn, observer: this.changes, settled, onReady })
    this.layers.offers.note({ type: 'v2' }, true)
    this.layers.guests.start()
  }

  hooks(setAddresses: AdapterHooks['setAddresses']): AdapterHooks {
    const { context, layers: { directory: peers, links, gossip, offers, ordered, dialer } } = this
    return {
      setAddresses,
      id: peers.self.info.id,
      isGuest: peers.self.info.guest,
      get advertised() { return peers.self.offered('address') },
      advertise(addresses) {
        offers.advertise(addresses)
        if (addresses.length > 0) ordered.expectLink(false)
      },
      dialling: { context, peers, links, ready: (link) => gossip.ready(link) },
      awaitAtStart: (dial) => this.#awaitAtStart(dial),
      redialNow: () => dialer.redialNow(),
      sayGoodbye: () => this.#sayGoodbye(),
      report: (error) => context.reporter.error(error)
    }
  }

  /** Call it once the listeners are up. */
  start(): void {
    const { dialer, ordered } = this.layers
    if (this.#state.is !== 'starting') return
    for (const address of this.#init.connect) this.#awaitAtStart(dialer.keep(address))
    const dials = Promise.all(this.#state.firstDials).then(() => this.#settled.resolve())
    void this.#firstLink.promise.then(() => atMost(OTHER_DIALS_MS, dials)).then(() => {
      ordered.endStart()
      this.#settled.resolve()
    })
    this.#state = { is: 'running', tick: setInterval(() => this.#tick(), TICK_MS) }
  }

  async connect(address: GivenAddress, options: RequestOptions): Promise<Session> {
    const { dialer, requests, directory, ordered } = this.layers
    if (this.context.isStopped) throw stopped()
    checkRequestOptions(options)
    const late = (): PinetError =>
      new PinetError('TIMEOUT', `Cannot connect to ${address.url}: it did not answer in time. Check the address and the firewall.`)
    ordered.expectLink(false)
    const { linked, giveUp } = dialer.connect(address)
    const link = await requests.wait(linked, options, late).finally(giveUp)
    return directory.byBoot(link.remote.boot) as Session
  }

  async disconnect(session: Session): Promise<void> {
    const { admission, dialer, links, directory } = this.layers
    admission.disconnected.add(session)
    dialer.forget(session.boot)
    this.#turn.flush()
    await drain(this.layers, { only: session })
    for (const link of links.all()) if (link.remote.boot === session.boot) link.close(disconnectedOnPurpose())
    directory.settle()
  }

  /** With `timeoutMs` it goes on dialling meanwhile, since a receiver that is away may return. */
  async stop(timeoutMs?: number): Promise<void> {
    const { requests, ordered, autoConnect, dialer, delivery, links, directory } = this.layers
    if (this.#state.is === 'running') clearInterval(this.#state.tick)
    this.#state = { is: 'stopping' }
    requests.caller.stop()
    requests.callee.stop()
    autoConnect.stop()
    if (timeoutMs === undefined && ordered.heldBytes > 0) await atMost(FIRST_LINK_MS, this.#settled.promise)
    this.#settled.resolve()
    this.#turn.flush()
    await drain(this.layers, { timeoutMs })
    ordered.reportUndelivered()
    dialer.stop()
    delivery.stop()
    this.#sayGoodbye()
    await links.stop()
    directory.settle()
  }

  stats(): Omit<Stats, 'status' | 'uptimeMs'> {
    const { directory, links, router, relay, delivery, ordered, requests: { caller, callee } } = this.layers
    const values = relay.queuedBytes
    const inDoubt = delivery.bytesInDoubt((session) => session.isReachable || !session.isSpectator)
    return {
      peers: directory.live.length + directory.spectators.size,
      links: links.neighbours,
      ...links.totals,
      bytesQueued: links.all().reduce((sum, link) => sum + link.queuedBytes, values),
      bytesUnconfirmed: inDoubt + ordered.heldBytes + values,
      packetsForwarded: router.totals.forwarded + relay.framesForwarded,
      packetsDropped: router.totals.dropped,
      messagesSent: ordered.totals.sent,
      messagesReceived: ordered.totals.received,
      messagesLost: ordered.totals.lost,
      requestsMade: caller.made,
      requestsServed: callee.served,
      requestsInFlight: caller.inFlight,
      errors: this.context.reporter.recent.map(({ code, message }) => ({ code, message }))
    }
  }

  #awaitAtStart(dial: Promise<unknown>): void {
    if (this.#state.is === 'starting') this.#state.firstDials.push(dial)
    this.layers.ordered.expectLink(true)
  }

  #sayGoodbye(): void {
    this.#turn.flush()
    this.layers.ordered.nameTopics(this.#turn.flush)
    this.layers.offers.note({ type: 'stopped' }, true)
    this.#turn.flush()
  }

  #tick(): void {
    const { directory, gossip, relay, ordered, autoConnect } = this.layers
    directory.sweep(this.context.limits.replayMs)
    directory.settle()
    gossip.requestMissing()
    relay.review(false)
    ordered.tick()
    autoConnect.review()
    autoConnect.closeSlowExtras()
  }
}
