import type { RequestOptions } from '../api/common.ts'
import { Aborts } from '../base/aborts.ts'
import { NO_BYTES } from '../base/bytes.ts'
import { Deadlines } from '../base/deadlines.ts'
import { malformed, PinetError, quote, stopped } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { checkSize, Codec } from '../codec/index.ts'
import { Channel, checkEntry, type Entry, EntryType } from '../delivery/index.ts'
import { LARGE_BYTES, membersOnly } from '../link/index.ts'
import type { Session } from '../membership/index.ts'
import type { EndpointInit } from './endpoint.ts'
import { errorFrom } from './failure.ts'
import type { Locator } from './locators.ts'
import { FORWARD, writeForward } from './on-behalf.ts'
import { Pending } from './pending.ts'
import { PendingTable } from './pending-table.ts'
import { RemoteStream } from './remote-stream.ts'
import {
  type Access,
  checkRequestOptions,
  itemCost,
  REQUEST_TYPES,
  type SendOptions,
  STREAM_WINDOW
} from './service.ts'
import { InFlight } from './write-order.ts'

/** A request that came late by a poor estimate of the callee's clock is sent again at most this often. */
const MOST_RESENDS = 2

/** Makes requests, and sees that each one ends: by a reply, its deadline, an abort, or the loss of its peer. */
export class Caller {
  made = 0
  readonly #init: EndpointInit
  readonly #pending = new PendingTable<Pending>()
  readonly #searching = new Set<Pending>()
  readonly #inFlight = new WeakMap<Session, InFlight<Pending>>()
  /** For each peer that has left: the first id that was not in use then. */
  readonly #firstValid = new WeakMap<Session, number>()
  readonly #deadlines = new Deadlines(() => this.#pending.values(), (late) => this.#cancel(late, late.timedOut()))
  readonly #aborts = new Aborts()
  readonly #failures = new Codec()
  #nextId = 1
  #stopped = false

  constructor(init: EndpointInit) {
    const { channels, context: { codec } } = this.#init = init
    const on = (type: EntryType, handle: (pending: Pending, entry: Entry) => void): void => {
      channels.inbox.on(type, (from, entry) => {
        const pending = this.#pending.get(entry.id)
        if (pending?.to !== from) return
        try {
          handle(pending, entry)
        } catch (thrown) {
          this.#cancel(pending, thrown)
        }
      })
    }
    on(EntryType.Result, (pending, { payload }) => {
      pending.resolve(codec.decode(payload))
      this.#end(pending)
    })
    on(EntryType.Failure, (pending, { payload }) => this.#fail(pending, errorFrom(this.#failures.decode(payload))))
    on(EntryType.Late, (pending, { payload }) => {
      if (pending.to && pending.resends++ < MOST_RESENDS && now() < pending.deadline) {
        this.#post(pending, pending.to, pending.payload ?? payload)
      } else if (pending.isWriting) {
        // The callee holds later writes back until it hears that this one will not come again.
        this.#tell(pending, EntryType.Cancel, 0)
      }
    })
    on(EntryType.Stream, (pending) => {
      if (pending.refuseStream !== undefined) throw pending.refuseStream(pending.name)
      pending.resolve(pending.stream ??= this.#openStream(pending))
    })
    on(EntryType.Item, ({ stream }, { payload }) => {
      if (stream === undefined || stream.credit <= 0) throw malformed('a stream ran ahead of its reader')
      const cost = itemCost(payload, stream.bySize)
      stream.credit -= cost
      stream.items.push({ value: codec.decode(payload), cost })
    })
    on(EntryType.End, (pending) => {
      if (pending.stream === undefined) throw malformed('the end of a stream that never began')
      this.#end(pending)
    })
  }

  get inFlight(): number {
    return this.#pending.size
  }

  inFlightTo(session: Session): number {
    return this.#inFlight.get(session)?.count ?? 0
  }

  /** Resolves with the service's output, or with a `RemoteStream` if it streams. Never throws. */
  request(
    to: Session | Locator,
    access: Access,
    name: string,
    input: unknown,
    options: SendOptions = {},
    refuseStream?: Pending['refuseStream']
  ): Promise<unknown> {
    const { peers, context } = this.#init
    const { self } = peers
    let pending: Pending | undefined
    try {
      pending = this.#open(name, options)
      pending.type = REQUEST_TYPES[access]
      pending.service = name
      pending.refuseStream = refuseStream
      if (self.profile.permissions !== undefined) checkEntry(self.profile.permissions, pending)
      // Earlier writes that were waiting for this very peer go first.
      if (access === 'write' && this.#searching.size > 0) peers.settle()
      const session = 'find' in to ? to.find() : to
      if (session === undefined) this.#sendOnceFound(pending, to as Locator, access, context.codec.copy(input))
      else this.#sendValue(pending, session, access, input)
      // An answer from another peer takes a turn of the event loop anyway.
      if (session !== undefined && session !== self) return pending.promise
    } catch (thrown) {
      if (pending === undefined) return context.yieldIfDue(Promise.reject(thrown))
      this.#fail(pending, thrown)
    }
    return context.yieldIfDue(pending.promise)
  }

  /** Runs `found` as soon as the locator finds a peer, in the order of asking, and resolves with its result. */
  locate<T>(locator: Locator, options: RequestOptions, found: (to: Session) => T): Promise<Awaited<T>> {
    return this.#begin('', options, (pending) => {
      const finish = (session: Session): void => {
        pending.resolve(found(session))
        this.#end(pending)
      }
      const session = locator.find()
      if (session === undefined) this.#search(pending, locator, finish)
      else finish(session)
    }) as Promise<Awaited<T>>
  }

  /** Gives `work` a request's deadline and signal. The work itself is not stopped. */
  wait<T>(work: Promise<T>, options: RequestOptions, late: () => PinetError): Promise<T> {
    work.catch(() => {})
    return this.#begin('', options, (pending) => {
      pending.late = late
      work.then((value) => {
        pending.resolve(value)
        this.#end(pending)
      }, (thrown: unknown) => this.#fail(pending, thrown))
    }) as Promise<T>
  }

  /** Looks again for the peers that requests are waiting for. */
  search(): void {
    for (const pending of this.#searching) {
      if (pending.search === undefined) continue
      const { locator, found } = pending.search
      try {
        const session = locator.find()
        if (session === undefined && !locator.hopeless()) continue
        if (session === undefined || now() >= pending.deadline) throw locator.missing()
        this.#searching.delete(pending)
        pending.search = undefined
        found(session)
      } catch (thrown) {
        this.#fail(pending, thrown)
      }
    }
  }

  onLeave(session: Session): void {
    this.#firstValid.set(session, this.#nextId)
    if (this.inFlightTo(session) === 0) return
    this.#inFlight.get(session)?.waitingWrites.clear()
    for (const pending of this.#pending.values()) if (pending.to === session) this.#cancel(pending, pending.lost())
  }

  /**
   * What waits for a peer that leaves is dropped, cancellations too, and that peer may never notice the break. So when
   * it returns, it is told that every request from before is over: on both channels, to come after each of them.
   */
  onJoin(session: Session): void {
    const stamp = this.#firstValid.get(session)
    if (stamp === undefined || !this.#inFlight.has(session)) return
    for (const channel of [Channel.Requests, Channel.LargeRequests]) {
      const cancel = { type: EntryType.Cancel, name: '', id: 0, stamp, payload: NO_BYTES }
      this.#init.channels.outbox(channel).post([session], cancel)
    }
  }

  stop(): void {
    this.#stopped = true
    this.#deadlines.stop()
    for (const pending of this.#pending.values()) this.#cancel(pending, stopped())
  }

  #begin(name: string, options: SendOptions, start: (pending: Pending) => void): Promise<unknown> {
    let pending: Pending | undefined
    try {
      start(pending = this.#open(name, options))
    } catch (thrown) {
      if (pending === undefined) return Promise.reject(thrown)
      this.#fail(pending, thrown)
    }
    return pending.promise
  }

  #open(name: string, options: SendOptions): Pending {
    if (this.#stopped) throw stopped()
    checkRequestOptions(options)
    const pending = new Pending(this.#nextId++, name, options, this.#init.context.timeoutMs)
    this.#pending.add(pending)
    this.#deadlines.include(pending.deadline)
    if (pending.signal !== undefined) this.#watch(pending, pending.signal)
    return pending
  }

  #watch(pending: Pending, signal: AbortSignal): void {
    pending.unwatch = this.#aborts.watch(signal, () => this.#cancel(pending, signal.reason))
  }

  #sendOnceFound(pending: Pending, locator: Locator, access: Access, input: unknown): void {
    this.#search(pending, locator, (found) => this.#sendValue(pending, found, access, input))
  }

  #search(pending: Pending, locator: Locator, found: (to: Session) => void): void {
    if (locator.hopeless()) throw locator.missing()
    if (this.#searching.size >= this.#init.context.limits.maxCalls) throw this.#tooMany('waiting for a peer')
    pending.search = { locator, found }
    this.#searching.add(pending)
  }

  /** A spectator is known only to its own member, which makes its requests of the others. */
  #sendValue(pending: Pending, to: Session, access: Access, input: unknown): void {
    const { context: { codec }, peers, routes } = this.#init
    const isBeyond = peers.self.isSpectator && to.hops > 1
    const member = isBeyond ? peers.byBoot(routes.to(to)?.link.remote.boot ?? 0) : undefined
    if (member === undefined) return this.#send(pending, to, codec.borrow(input))
    Object.assign(pending, { type: EntryType.Open, service: FORWARD })
    this.#send(pending, member, codec.borrow(writeForward(to, { access, name: pending.name, input })))
  }

  #send(pending: Pending, to: Session, payload: Uint8Array): void {
    const { channels, context: { limits } } = this.#init
    if (!to.isReachable) throw new PinetError('PEER_LOST', `${quote(to.info.name)} has left the mesh.`)
    if (to.info.guest && pending.type !== EntryType.Open) throw membersOnly('serve calls or variables')
    checkSize(payload, to.maxMessageBytes, 'the callee\'s or a forwarder\'s')
    let inFlight = this.#inFlight.get(to)
    if (inFlight === undefined) this.#inFlight.set(to, inFlight = new InFlight())
    if (inFlight.count >= limits.maxCalls) throw this.#tooMany(`in flight to ${quote(to.info.name)}`)
    const isLarge = payload.length >= LARGE_BYTES
    const isWrite = pending.type === EntryType.Write
    if (isLarge) pending.channel = Channel.LargeRequests
    if (channels.outbox(pending.channel).backlog(to) > limits.maxQueueBytes) {
      throw new PinetError('OVERLOADED', `${limits.maxQueueBytes} bytes of requests are already waiting for ${quote(to.info.name)}. Await some first, or raise limits.maxQueueBytes.`)
    }
    const waits = isWrite && (inFlight.waitingWrites.length > 0 || (isLarge && inFlight.smallWrites > 0))
    if (isLarge || waits) pending.payload = payload.slice()
    inFlight.count++
    this.made++
    pending.to = to
    if (waits) inFlight.waitingWrites.push(pending)
    else if (isWrite) this.#postWrite(pending, to, inFlight, payload)
    else this.#post(pending, to, payload)
  }

  /** Writes keep their order, so all that are in flight to one peer are on one channel. */
  #postWrite(pending: Pending, to: Session, inFlight: InFlight<Pending>, payload: Uint8Array): void {
    if (inFlight.largeWrites > 0) pending.channel = Channel.LargeRequests
    inFlight[pending.channel === Channel.LargeRequests ? 'largeWrites' : 'smallWrites']++
    pending.isWriting = true
    this.#post(pending, to, payload)
  }

  #endWrite({ to, channel }: Pending, inFlight: InFlight<Pending>): void {
    inFlight[channel === Channel.LargeRequests ? 'largeWrites' : 'smallWrites']--
    if (inFlight.smallWrites > 0 || to?.isReachable !== true || this.#stopped) return
    for (let next = inFlight.waitingWrites.shift(); next !== undefined; next = inFlight.waitingWrites.shift()) {
      next.channel = Channel.LargeRequests
      if (this.#pending.has(next.id)) this.#postWrite(next, to, inFlight, next.payload ?? NO_BYTES)
    }
  }

  #post(pending: Pending, to: Session, payload: Uint8Array): void {
    const { type, service: name, id, deadline } = pending
    const { channels, peers, clock } = this.#init
    const theirs = to === peers.self ? clock.read() + deadline - now() : to.clock.at(deadline)
    const stamp = theirs > Number.MAX_SAFE_INTEGER ? 0 : Math.max(1, Math.floor(theirs))
    channels.outbox(pending.channel).post([to], { type, name, id, stamp, payload })
  }

  /** On the request's own channel, so that it cannot overtake the request. */
  #tell(pending: Pending, type: EntryType, stamp: number, payload = NO_BYTES): void {
    const { to, id } = pending
    if (to === undefined || !this.#pending.has(id)) return
    this.#init.channels.outbox(pending.channel).post([to], { type, name: '', id, stamp, payload })
  }

  #openStream(pending: Pending): RemoteStream {
    const bySize = pending.window !== undefined && pending.to?.speaksV2 === true
    return new RemoteStream({
      bySize,
      window: Math.min(Math.ceil(pending.window ?? STREAM_WINDOW), this.#init.context.limits.maxQueueBytes / 2),
      yieldIfDue: this.#init.context.yieldIfDue,
      signal: pending.signal,
      grant: (bytes) => this.#tell(pending, EntryType.Credit, Math.ceil(bytes), bySize ? Uint8Array.of(1) : NO_BYTES),
      waiting: (isWaiting) => this.#deadlines.include(pending.deadline = isWaiting ? now() + pending.itemMs : Infinity),
      cancel: () => {
        this.#tell(pending, EntryType.Cancel, 0)
        this.#end(pending)
      }
    })
  }

  #cancel(pending: Pending, reason: unknown): void {
    this.#tell(pending, EntryType.Cancel, 0)
    this.#fail(pending, reason)
  }

  #fail(pending: Pending, reason: unknown): void {
    pending.stream?.items.fail(reason)
    pending.reject(reason)
    this.#end(pending)
  }

  #end(pending: Pending): void {
    if (!this.#pending.delete(pending.id)) return
    if (pending.search !== undefined) this.#searching.delete(pending)
    const inFlight = pending.to && this.#inFlight.get(pending.to)
    if (inFlight !== undefined) inFlight.count--
    if (inFlight !== undefined && pending.isWriting) this.#endWrite(pending, inFlight)
    pending.unwatch?.()
    pending.stream?.items.end()
  }

  #tooMany(where: string): PinetError {
    return new PinetError('OVERLOADED', `${this.#init.context.limits.maxCalls} requests are already ${where}. Await some first, or raise limits.maxCalls.`)
  }
}
