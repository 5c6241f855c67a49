import type { RequestOptions } from '../api/common.ts'
import { isCount } from '../base/checks.ts'
import { malformed, type PinetError } from '../base/errors.ts'
import { now } from '../base/time.ts'
import type { OwnOffers, PeerObserver, Session } from '../membership/index.ts'
import { Callee } from './callee.ts'
import { Caller } from './caller.ts'
import type { EndpointInit } from './endpoint.ts'
import { type Dials, type Locator, Locators } from './locators.ts'
import type { Access, SendOptions, Service, ServiceContext } from './service.ts'

export const PING = 'pinet.ping'
export const KNOWS = 'pinet.knows'

export interface RequestsInit extends EndpointInit {
  readonly offers: OwnOffers
  readonly dials: Dials
  readonly settled: Promise<void>
}

type Offered =
  | 'request' | 'locate' | 'wait' | 'serve' | 'inFlightTo'
  | 'byTarget' | 'byMember' | 'byOffer' | 'explainAbsence' | 'isShutOut'
  | 'settled' | 'afterFirstDials' | 'confirmOffers'

/** What features use of the layer. */
export type Requests = Pick<RequestLayer, Offered>

/** Questions to other peers, and the answers to theirs. */
export class RequestLayer extends Locators implements PeerObserver {
  readonly caller: Caller
  readonly callee: Callee
  /** Resolves when the first dial of each `connect` address has ended, or soon after one has led into the mesh. */
  readonly settled: Promise<void>
  readonly #init: RequestsInit
  readonly #waitsForRecords = new Set<() => void>()
  #confirming?: { version: number, promise: Promise<Session[]> }
  #toldOfCutOff = false

  constructor(init: RequestsInit) {
    super(init.peers, init.dials)
    this.#init = init
    this.settled = init.settled
    this.caller = new Caller(init)
    this.callee = new Callee(init)
    this.serve('open', PING, () => null)
    this.serve('open', KNOWS, (version, context) => this.whenKnown(version, context))
  }

  /** Resolves with the service's output, or with a `RemoteStream` if it streams. Never throws. */
  request(
    to: Session | Locator,
    access: Access,
    name: string,
    input: unknown,
    options?: SendOptions,
    refuseStream?: (name: string) => PinetError
  ): Promise<unknown> {
    return this.caller.request(to, access, name, input, options, refuseStream)
  }

  /** Runs `found` as soon as the locator finds a peer, in the order of asking, and resolves with its result. */
  locate<T>(locator: Locator, options: RequestOptions, found: (to: Session) => T): Promise<Awaited<T>> {
    return this.#init.context.yieldIfDue(this.caller.locate(locator, options, found))
  }

  /** Gives `work` a request's deadline and signal. The work itself is not stopped. */
  wait<T>(work: Promise<T>, options: RequestOptions, late: () => PinetError): Promise<T> {
    return this.#init.context.yieldIfDue(this.caller.wait(work, options, late))
  }

  /** Returns the function that removes the service. */
  serve(access: Access, name: string, service: Service): () => void {
    return this.callee.serve(access, name, service)
  }

  /** This peer's requests that wait for that one's answer. */
  inFlightTo(session: Session): number {
    return this.caller.inFlightTo(session)
  }

  /**
   * For a request to "every peer", which would find none if it were made right after the start. Resolves with the
   * options for the time that is left, or rejects if the mesh has turned this peer away.
   */
  async afterFirstDials(options: RequestOptions): Promise<RequestOptions> {
    const { context } = this.#init
    const { timeoutMs = context.timeoutMs, signal } = options
    const start = now()
    await this.wait(this.settled, options, () => this.explainAbsence('TIMEOUT', 'Still connecting.', ''))
    if (this.isShutOut) throw this.explainAbsence('UNREACHABLE', 'No peer is in reach.', '')
    if (this.isCutOff && !this.#toldOfCutOff) {
      this.#toldOfCutOff = true
      const what = 'What it asks of every peer is answered by itself alone.'
      context.reporter.error(this.explainAbsence('UNREACHABLE', what, ''))
    }
    return { timeoutMs: Math.max(1, timeoutMs - (now() - start)), signal }
  }

  /** Resolves when every reachable peer has this peer's record as it is now: with the live ones that did not say so. */
  confirmOffers(): Promise<Session[]> {
    const { peers, offers: { version }, context } = this.#init
    if (this.#confirming?.version === version) return context.yieldIfDue(this.#confirming.promise)
    const promise = this.settled.then(async () => {
      // Only its own members know of a spectator, and they answer for the rest.
      const asked = peers.live.filter(({ hops }) => hops === 1 || !peers.self.isSpectator)
      const answers = await Promise.allSettled(asked.map((to) => this.request(to, 'open', KNOWS, version)))
      if (this.#confirming?.promise === promise) this.#confirming = undefined
      return asked.filter((session, i) => session.live && answers[i]?.status === 'rejected')
    })
    this.#confirming = { version, promise }
    return context.yieldIfDue(promise)
  }

  /** Resolves once this peer has that version of the caller's record. */
  whenKnown(version: unknown, { session, signal }: ServiceContext): Promise<void> | undefined {
    if (!isCount(version)) throw malformed('a bad version')
    if (session.counter >= version) return undefined
    return new Promise((resolve) => {
      const check = (): void => {
        if ((session.counter >= version || signal.aborted) && this.#waitsForRecords.delete(check)) resolve()
      }
      this.#waitsForRecords.add(check)
      signal.addEventListener('abort', check)
    })
  }

  onJoin(session: Session): void {
    this.#toldOfCutOff = false
    this.caller.onJoin(session)
    this.callee.onJoin(session)
  }

  onLeave(session: Session): void {
    this.caller.onLeave(session)
    this.callee.onLeave(session)
  }

  onExpire(session: Session): void {
    this.callee.onExpire(session)
  }

  onChange(): void {
    for (const check of this.#waitsForRecords) check()
    this.caller.search()
  }
}
