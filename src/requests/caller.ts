import type { RequestOptions } from '../api/common.ts'
import { Aborts } from '../base/aborts.ts'
import { NO_BYTES } from '../base/bytes.ts'
import { Deadlines } from '../base/deadlines.ts'
import { malformed, PinetError, quote, stopped } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { checkSize, Codec } from '../codec/index.ts'
import { LARGE_BYTES } from '../link/lanes.ts'
import { membersOnly } from '../link/permissions.ts'
import { Channel, type Entry, EntryType } from '../delivery/entries.ts'
import { checkEntry } from '../membership/guests.ts'
import type { Session } from '../membership/session.ts'
import type { RequestsInit } from './callee.ts'
import { errorFrom } from './failure.ts'
import { cancelOrphans } from './orphans.ts'
import { type Locator, Pending } from './pending.ts'
import { RemoteStream } from './remote-stream.ts'
import { type Access, checkRequestOptions, itemCost, REQUEST_TYPES } from './service.ts'

/** A request that came late by a poor estimate of the callee's clock is sent again at most this often. */
const MOST_RESENDS = 2

/** Makes requests, and sees that each one ends: by a reply, its deadline, an abort, or the loss of its peer. */
export class Caller {
  made = 0
  readonly #init: RequestsInit
  readonly #defaultMs: number
  readonly #pending = new Map<number, Pending>()
  readonly #searching = new Set<Pending>()
  readonly #inFlight = new WeakMap<Session, { count: number, largeWrites: number }>()
  readonly #deadlines = new Deadlines(() => this.#pending.values(), (late) => this.#cancel(late, late.timedOut()))
  readonly #aborts = new Aborts()
  readonly #failures = new Codec()
  #nextId = 1
  #stopped = false

  constructor(init: RequestsInit, defaultMs: number) {
    const { courier, directory, codec } = this.#init = init
    this.#defaultMs = defaultMs
    const on = (type: EntryType, handle: (pending: Pending, entry: Entry) => void): void => {
      courier.inbox.on(type, (from, entry) => {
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
      }
    })
    on(EntryType.Stream, (pending) => pending.resolve(pending.stream ??= this.#openStream(pending)))
    on(EntryType.Item, ({ stream }, { payload }) => {
      if (stream === undefined || stream.credit <= 0) throw malformed('a stream ran ahead of its reader')
      stream.credit -= itemCost(payload)
      stream.items.push({ value: codec.decode(payload), cost: itemCost(payload) })
    })
    on(EntryType.End, (pending) => {
      if (pending.stream === undefined) throw malformed('the end of a stream that never began')
      this.#end(pending)
    })
    cancelOrphans(init, () => this.#nextId)
    directory.events.on('change', () => this.search())
    directory.events.on('leave', (session) => {
      for (const pending of this.#pending.values()) if (pending.to === session) this.#cancel(pending, pending.lost())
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
    options: RequestOptions = {}
  ): Promise<unknown> {
    return this.#begin(name, options, (pending) => {
      const { directory: { self }, codec } = this.#init
      pending.type = REQUEST_TYPES[access]
      if (self.profile.permissions !== undefined) checkEntry(self.profile.permissions, pending)
      // Earlier writes that were waiting for this very peer go first.
      if (access === 'write' && this.#searching.size > 0) this.#init.directory.settle()
      const session = 'find' in to ? to.find() : to
      if (session !== undefined) return this.#send(pending, session, codec.borrow(input))
      const payload = codec.encode(input)
      this.#search(pending, to as Locator, (found) => this.#send(pending, found, payload))
    })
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

  stop(): void {
    this.#stopped = true
    this.#deadlines.stop()
    for (const pending of this.#pending.values()) this.#cancel(pending, stopped())
  }

  #begin(name: string, options: RequestOptions, start: (pending: Pending) => void): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#stopped) throw stopped()
      checkRequestOptions(options)
      const { signal } = options
      const pending = new Pending(this.#nextId++, name, options, this.#defaultMs, resolve, reject)
      this.#pending.set(pending.id, pending)
      this.#deadlines.include(pending.deadline)
      if (signal !== undefined) pending.unwatch = this.#aborts.watch(signal, () => this.#cancel(pending, signal.reason))
      try {
        start(pending)
      } catch (thrown) {
        this.#fail(pending, thrown)
      }
    })
  }

  #search(pending: Pending, locator: Locator, found: (to: Session) => void): void {
    if (locator.hopeless()) throw locator.missing()
    if (this.#searching.size >= this.#init.limits.maxCalls) throw this.#tooMany('waiting for a peer')
    pending.search = { locator, found }
    this.#searching.add(pending)
  }

  #send(pending: Pending, to: Session, payload: Uint8Array): void {
    const { courier, limits } = this.#init
    if (!to.live && to.route === undefined) throw new PinetError('PEER_LOST', `${quote(to.info.name)} has left the mesh.`)
    if (to.info.guest && pending.type !== EntryType.Open) throw membersOnly('serve calls or variables')
    checkSize(payload, to.maxMessageBytes, 'the callee\'s or a forwarder\'s')
    let inFlight = this.#inFlight.get(to)
    if (inFlight === undefined) this.#inFlight.set(to, inFlight = { count: 0, largeWrites: 0 })
    if (inFlight.count >= limits.maxCalls) throw this.#tooMany(`in flight to ${quote(to.info.name)}`)
    if (payload.length >= LARGE_BYTES) pending.payload = payload.slice()
    // Writes keep their order, so a small one does not overtake a large one.
    const isWrite = pending.type === EntryType.Write
    if (pending.payload !== undefined || (isWrite && inFlight.largeWrites > 0)) pending.channel = Channel.LargeRequests
    if (courier.outbox(pending.channel).backlog(to) > limits.maxQueueBytes) {
      throw new PinetError('OVERLOADED', `${limits.maxQueueBytes} bytes of requests are already waiting for ${quote(to.info.name)}. Await some first, or raise limits.maxQueueBytes.`)
    }
    inFlight.count++
    if (pending.isLargeWrite) inFlight.largeWrites++
    this.made++
    pending.to = to
    this.#post(pending, to, payload)
  }

  #post(pending: Pending, to: Session, payload: Uint8Array): void {
    const { type, name, id, deadline } = pending
    const { courier, directory, clock } = this.#init
    const theirs = to === directory.self ? clock.read() + deadline - now() : to.clock.at(deadline)
    const stamp = theirs > Number.MAX_SAFE_INTEGER ? 0 : Math.max(1, Math.floor(theirs))
    courier.outbox(pending.channel).post([to], { type, name, id, stamp, payload })
  }

  /** On the request's own channel, so that it cannot overtake the request. */
  #tell(pending: Pending, type: EntryType, stamp: number): void {
    const { to, id } = pending
    if (to === undefined || !this.#pending.has(id)) return
    this.#init.courier.outbox(pending.channel).post([to], { type, name: '', id, stamp, payload: NO_BYTES })
  }

  #openStream(pending: Pending): RemoteStream {
    return new RemoteStream({
      signal: pending.signal,
      grant: (bytes) => this.#tell(pending, EntryType.Credit, bytes),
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
    if (inFlight !== undefined && pending.isLargeWrite) inFlight.largeWrites--
    pending.unwatch?.()
    pending.stream?.items.end()
  }

  #tooMany(where: string): PinetError {
    return new PinetError('OVERLOADED', `${this.#init.limits.maxCalls} requests are already ${where}. Await some first, or raise limits.maxCalls.`)
  }
}
