import { NO_BYTES } from '../base/bytes.ts'
import { isAsyncIterable, isThenable } from '../base/checks.ts'
import { PinetError, quote, stopped, toPinetError } from '../base/errors.ts'
import { suggest } from '../base/suggest.ts'
import { checkSize, Codec, withoutGuard } from '../codec/index.ts'
import { Channel, checkEntry, type Entry, EntryType } from '../delivery/index.ts'
import { LARGE_BYTES, permits } from '../link/index.ts'
import type { Session } from '../membership/index.ts'
import type { EndpointInit } from './endpoint.ts'
import { failureOf, unsendableResult } from './failure.ts'
import { ON_BEHALF, readOnBehalf } from './on-behalf.ts'
import { Running } from './running.ts'
import { type Access, itemCost, REQUEST_TYPES, type Service } from './service.ts'
import { WriteOrder } from './write-order.ts'

/** Serves requests: at most once each, and never after the deadline. */
export class Callee {
  served = 0
  readonly #init: EndpointInit
  readonly #services = new Map<EntryType, Map<string, Service>>()
  readonly #running = new Map<Session, Map<number, Running>>()
  readonly #writeOrders = new WeakMap<Session, WriteOrder>()
  /** The ids of the requests whose replies were dropped when their caller was given up. */
  readonly #unanswered = new WeakMap<Session, Set<number>>()
  /** Failures are sent whatever this peer's limits are. */
  readonly #failures = new Codec()
  #stopped = false

  constructor(init: EndpointInit) {
    const { channels: { inbox } } = this.#init = init
    for (const type of Object.values(REQUEST_TYPES)) {
      this.#services.set(type, new Map())
      inbox.on(type, (from, entry) => this.#onRequest(from, entry))
    }
    inbox.on(EntryType.Cancel, (from, { id, stamp }) => {
      const ids = stamp === 0 ? [id] : [...this.#running.get(from)?.keys() ?? []].filter((other) => other < stamp)
      for (const one of ids) this.#take(from, one)?.abort(new PinetError('TIMEOUT', 'The caller has stopped waiting.'))
      this.#writeOrders.get(from)?.cancel((other) => stamp === 0 ? other === id : other < stamp)
      this.#runHeldWrites(from)
    })
    inbox.on(EntryType.Credit, (from, { id, stamp, payload }) => {
      const running = this.#running.get(from)?.get(id)
      if (running === undefined) return
      running.credit += stamp
      running.bySize = payload.length > 0
      running.wake?.()
    })
    this.serve('member', ON_BEHALF, (value, request) => {
      const { spectator: session, access, name, input } = readOnBehalf(value, request.session)
      const { deadline, signal } = request
      const service = this.#serviceFor(session, { type: REQUEST_TYPES[access], name })
      return service(input, { session, deadline, signal, checkInTime: () => request.checkInTime() })
    })
  }

  onLeave(session: Session): void {
    // Their callers may not have noticed the break, and then must not see a later write overtake these.
    this.#failAsLost(session, this.#writeOrders.get(session)?.heldIds)
    this.#writeOrders.delete(session)
    if (this.#running.has(session)) this.#abortAll(session, this.#lost(session))
  }

  /** Call it before the replies are dropped. */
  onExpire(session: Session): void {
    this.onLeave(session)
    const replies = [Channel.Replies, Channel.LargeReplies]
      .flatMap((channel) => this.#init.channels.outbox(channel).entriesInDoubt(session))
    this.#unanswered.set(session, new Set([...this.#unanswered.get(session) ?? [], ...replies.map(({ id }) => id)]))
  }

  /** A caller that slept through the outage still waits, and with no deadline would do so for ever. */
  onJoin(session: Session): void {
    this.#failAsLost(session, this.#unanswered.get(session))
    this.#unanswered.delete(session)
  }

  /** Returns the function that removes the service. */
  serve(access: Access, name: string, service: Service): () => void {
    const services = this.#services.get(REQUEST_TYPES[access])
    services?.set(name, service)
    return () => {
      if (services?.get(name) === service) services.delete(name)
    }
  }

  stop(): void {
    this.#stopped = true
    for (const session of [...this.#running.keys()]) this.#abortAll(session, stopped())
  }

  #onRequest(from: Session, entry: Entry): void {
    const deadline = entry.stamp === 0 ? Infinity : this.#init.clock.timeOf(entry.stamp)
    const running = new Running(from, entry.id, entry.name, deadline)
    const order = entry.type === EntryType.Write ? this.#writeOrders.get(from) : undefined
    const hasRoom = (order?.size ?? 0) < this.#init.context.limits.maxCalls
    if (running.isLate) {
      if (entry.type === EntryType.Write && hasRoom) {
        this.#writeOrders.set(from, order ?? new WriteOrder()).get(from)?.noteBounced(entry.id)
      }
      // The caller keeps only large payloads, so a small one goes back in case there is time to try again.
      return this.#reply(running, EntryType.Late, entry.payload.length < LARGE_BYTES ? entry.payload : NO_BYTES)
    }
    if (order === undefined) return this.#run(running, entry)
    if (!order.add(entry, deadline, this.#init.context.limits)) {
      return this.#fail(running, this.#overloaded('too many writes from this peer that wait for an earlier one'))
    }
    this.#runHeldWrites(from)
  }

  #runHeldWrites(from: Session): void {
    const order = this.#writeOrders.get(from)
    for (const { entry, deadline } of order?.takeReady() ?? []) {
      this.#run(new Running(from, entry.id, entry.name, deadline), entry)
    }
    if (order?.size === 0) this.#writeOrders.delete(from)
  }

  #serviceFor(from: Session, entry: Pick<Entry, 'type' | 'name'>): Service {
    if (from.profile.permissions !== undefined) checkEntry(from.profile.permissions, entry)
    const service = this.#services.get(entry.type)?.get(entry.name)
    if (service === undefined) throw this.#missing(from, entry)
    return service
  }

  #run(running: Running, entry: Entry): void {
    const { codec, limits } = this.#init.context
    const from = running.session
    try {
      if (this.#stopped) throw this.#gone()
      const service = this.#serviceFor(from, entry)
      if ((this.#running.get(from)?.size ?? 0) >= limits.maxCalls) {
        throw this.#overloaded(`${limits.maxCalls} requests from this peer in flight. Await some first, or raise its limits.maxCalls`)
      }
      this.#checkRoom(from)
      const input = codec.decode(entry.payload)
      if (entry.payload.length >= LARGE_BYTES) running.checkInTime()
      this.served++
      const output = service(input, running)
      if (isThenable(output) || isAsyncIterable(output)) void this.#finishLater(running, output)
      else this.#answer(running, EntryType.Result, output)
    } catch (thrown) {
      this.#fail(running, thrown)
    }
  }

  async #finishLater(running: Running, pending: unknown): Promise<void> {
    const { session, id } = running
    const all = this.#running.get(session) ?? new Map<number, Running>()
    this.#running.set(session, all)
    all.get(id)?.abort(new PinetError('INVALID', 'The caller used this request\'s id again.'))
    all.set(id, running)
    try {
      const output = await pending
      if (isAsyncIterable(output)) await this.#stream(running, output)
      else if (running.ended === undefined) this.#answer(running, EntryType.Result, output)
    } catch (thrown) {
      if (running.ended === undefined) this.#fail(running, thrown)
    } finally {
      if (running.ended === undefined) this.#take(session, id)
    }
  }

  async #stream(running: Running, items: AsyncIterable<unknown>): Promise<void> {
    const credited = async (): Promise<boolean> => {
      while (running.credit <= 0 && running.ended === undefined) {
        await new Promise<void>((wake) => (running.wake = wake))
      }
      return running.ended === undefined
    }
    running.channel = Channel.LargeReplies
    this.#reply(running, EntryType.Stream, NO_BYTES)
    if (!await credited()) return
    // A generator's body starts only now.
    if (running.isLate) await items[Symbol.asyncIterator]().return?.()
    running.checkInTime()
    for await (const item of items) {
      if (running.ended !== undefined) return
      running.credit -= itemCost(this.#answer(running, EntryType.Item, item), running.bySize)
      if (!await this.#init.context.yieldIfDue(credited())) return
    }
    this.#reply(running, EntryType.End, NO_BYTES)
  }

  #answer(running: Running, type: EntryType, output: unknown): Uint8Array {
    const { context: { codec }, peers: { self } } = this.#init
    let payload
    try {
      payload = codec.borrow(output)
      // As it will be sent, since a stream's reader counts what it gets.
      if (running.session.speaksV2) payload = withoutGuard(payload)
      checkSize(payload, running.session.maxMessageBytes, 'the caller\'s or a forwarder\'s')
    } catch (thrown) {
      throw unsendableResult(`The handler ${quote(running.name)} on ${quote(self.info.name)}`, thrown)
    }
    if (payload.length >= LARGE_BYTES) running.channel = Channel.LargeReplies
    this.#checkRoom(running.session, running.channel)
    this.#reply(running, type, payload)
    return payload
  }

  #fail(running: Running, thrown: unknown): void {
    this.#reply(running, EntryType.Failure, this.#failures.borrow(failureOf(toPinetError(thrown, 'REMOTE'))))
  }

  #failAsLost(session: Session, ids: Iterable<number> = []): void {
    for (const id of ids) this.#fail(new Running(session, id, '', 0), this.#lost(session))
  }

  #reply({ session, id, channel }: Running, type: EntryType, payload: Uint8Array): void {
    const outbox = this.#init.channels.outbox(channel)
    // Only a caller that ignores its refusals and confirms nothing gets this far.
    const { maxQueueBytes, maxMessageBytes } = this.#init.context.limits
    if (outbox.backlog(session) > 2 * maxQueueBytes + maxMessageBytes) return
    outbox.post([session], { type, name: '', id, stamp: 0, payload })
  }

  #checkRoom(session: Session, channel = Channel.Replies): void {
    const { channels, context: { limits } } = this.#init
    if (channels.outbox(channel).backlog(session) <= limits.maxQueueBytes) return
    throw this.#overloaded(`${limits.maxQueueBytes} bytes of replies waiting for this peer. Ask for less at a time`)
  }

  #take(session: Session, id: number): Running | undefined {
    const all = this.#running.get(session)
    const running = all?.get(id)
    all?.delete(id)
    if (all?.size === 0) this.#running.delete(session)
    return running
  }

  #abortAll(session: Session, reason: PinetError): void {
    const all = this.#running.get(session)
    this.#running.delete(session)
    for (const running of all?.values() ?? []) {
      // The caller may not have noticed the loss. If it comes back, it hears this.
      this.#fail(running, this.#stopped ? this.#gone() : reason)
      running.abort(reason)
    }
  }

  #missing({ profile: { permissions } }: Session, { type, name }: Pick<Entry, 'type' | 'name'>): PinetError {
    const { self } = this.#init.peers
    const [code, kind, right] = type === EntryType.Read || type === EntryType.Write
      ? ['NOT_FOUND', 'variable', 'read'] as const
      : ['NO_HANDLER', 'handler', 'call'] as const
    const known = [...self.offered(kind)].filter((other) => permits(permissions, right, other))
    return new PinetError(code, `${quote(self.info.name)} has no ${kind} ${quote(name)}.${suggest(name, known)}`)
  }

  #overloaded(why: string): PinetError {
    return new PinetError('OVERLOADED', `${quote(this.#init.peers.self.info.name)} already has ${why}.`)
  }

  #lost({ info }: Session): PinetError {
    return new PinetError('PEER_LOST', `The link between ${quote(info.name)} and ${quote(this.#init.peers.self.info.name)} was lost during the request.`)
  }

  #gone(): PinetError {
    return new PinetError('PEER_LOST', `${quote(this.#init.peers.self.info.name)} stopped before it answered.`)
  }
}
