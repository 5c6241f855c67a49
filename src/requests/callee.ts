import { NO_BYTES } from '../base/bytes.ts'
import { isAsyncIterable, isThenable } from '../base/checks.ts'
import { PinetError, quote, stopped, toPinetError } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import { suggest } from '../base/suggest.ts'
import { now } from '../base/time.ts'
import { checkSize, Codec } from '../codec/index.ts'
import { LARGE_BYTES } from '../link/lanes.ts'
import { permits } from '../link/permissions.ts'
import type { LocalClock } from '../membership/clock.ts'
import type { Courier } from '../delivery/courier.ts'
import type { Directory } from '../membership/directory.ts'
import { Channel, type Entry, EntryType } from '../delivery/entries.ts'
import { checkEntry } from '../membership/guests.ts'
import type { Session } from '../membership/session.ts'
import { failureOf } from './failure.ts'
import { type Access, itemCost, REQUEST_TYPES, type Service, type ServiceContext } from './service.ts'

export interface RequestsInit {
  readonly directory: Directory
  readonly courier: Courier
  readonly clock: LocalClock
  readonly codec: Codec
  readonly limits: Limits
}

/** One request that is being served. Most end at once, so what only slow ones need is made on demand. */
class Running implements ServiceContext {
  channel = Channel.Replies
  ended?: PinetError
  credit = 0
  wake?: () => void
  #controller?: AbortController

  /** `deadline` is monotonic time: once a request is accepted, a step of the wall clock must not fail it. */
  constructor(readonly session: Session, readonly id: number, readonly deadline: number) {}

  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.ended !== undefined) this.#controller.abort(this.ended)
    return this.#controller.signal
  }

  get isLate(): boolean {
    return now() > this.deadline
  }

  checkInTime(): void {
    if (this.ended !== undefined) throw this.ended
    if (this.isLate) throw new PinetError('TIMEOUT', 'The deadline passed before the request could start.')
  }

  abort(reason: PinetError): void {
    this.ended = reason
    this.#controller?.abort(reason)
    this.wake?.()
  }
}

/** Serves requests: at most once each, and never after the deadline. */
export class Callee {
  served = 0
  readonly #init: RequestsInit
  readonly #services = new Map<EntryType, Map<string, Service>>()
  readonly #running = new Map<Session, Map<number, Running>>()
  /** Failures are sent whatever this peer's limits are. */
  readonly #failures = new Codec()
  #stopped = false

  constructor(init: RequestsInit) {
    const { courier: { inbox }, directory } = this.#init = init
    for (const type of Object.values(REQUEST_TYPES)) {
      this.#services.set(type, new Map())
      inbox.on(type, (from, entry) => this.#onRequest(from, entry))
    }
    inbox.on(EntryType.Cancel, (from, { id, stamp }) => {
      const ids = stamp === 0 ? [id] : [...this.#running.get(from)?.keys() ?? []].filter((other) => other < stamp)
      for (const one of ids) this.#take(from, one)?.abort(new PinetError('TIMEOUT', 'The caller has stopped waiting.'))
    })
    inbox.on(EntryType.Credit, (from, { id, stamp }) => {
      const running = this.#running.get(from)?.get(id)
      if (running === undefined) return
      running.credit += stamp
      running.wake?.()
    })
    const onLost = (session: Session): void => {
      this.#abortAll(session, new PinetError('PEER_LOST', `The link between ${quote(session.info.name)} and ${quote(directory.self.info.name)} was lost during the request.`))
    }
    directory.events.on('leave', onLost)
    directory.events.on('expire', onLost)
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
    const { clock, codec, limits } = this.#init
    const running = new Running(from, entry.id, entry.stamp === 0 ? Infinity : clock.timeOf(entry.stamp))
    if (running.isLate) {
      // The caller keeps only large payloads, so a small one goes back in case there is time to try again.
      return this.#reply(running, EntryType.Late, entry.payload.length < LARGE_BYTES ? entry.payload : NO_BYTES)
    }
    try {
      if (this.#stopped) throw this.#gone()
      if (from.profile.permissions !== undefined) checkEntry(from.profile.permissions, entry)
      const service = this.#services.get(entry.type)?.get(entry.name)
      if (service === undefined) throw this.#missing(from, entry)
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
      running.credit -= itemCost(this.#answer(running, EntryType.Item, item))
      if (!await credited()) return
    }
    this.#reply(running, EntryType.End, NO_BYTES)
  }

  #answer(running: Running, type: EntryType, output: unknown): Uint8Array {
    const payload = this.#init.codec.borrow(output)
    checkSize(payload, running.session.maxMessageBytes, 'the caller\'s or a forwarder\'s')
    if (payload.length >= LARGE_BYTES) running.channel = Channel.LargeReplies
    this.#checkRoom(running.session, running.channel)
    this.#reply(running, type, payload)
    return payload
  }

  #fail(running: Running, thrown: unknown): void {
    this.#reply(running, EntryType.Failure, this.#failures.borrow(failureOf(toPinetError(thrown, 'REMOTE'))))
  }

  #reply({ session, id, channel }: Running, type: EntryType, payload: Uint8Array): void {
    const outbox = this.#init.courier.outbox(channel)
    // Only a caller that ignores its refusals and confirms nothing gets this far.
    const { maxQueueBytes, maxMessageBytes } = this.#init.limits
    if (outbox.backlog(session) > 2 * maxQueueBytes + maxMessageBytes) return
    outbox.post([session], { type, name: '', id, stamp: 0, payload })
  }

  #checkRoom(session: Session, channel = Channel.Replies): void {
    const { courier, limits } = this.#init
    if (courier.outbox(channel).backlog(session) <= limits.maxQueueBytes) return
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

  #missing({ profile: { permissions } }: Session, { type, name }: Entry): PinetError {
    const { self } = this.#init.directory
    const [code, kind, right] = type === EntryType.Read || type === EntryType.Write
      ? ['NOT_FOUND', 'variable', 'read'] as const
      : ['NO_HANDLER', 'handler', 'call'] as const
    const known = [...self.offered(kind)].filter((other) => permits(permissions, right, other))
    return new PinetError(code, `${quote(self.info.name)} has no ${kind} ${quote(name)}.${suggest(name, known)}`)
  }

  #overloaded(why: string): PinetError {
    return new PinetError('OVERLOADED', `${quote(this.#init.directory.self.info.name)} already has ${why}.`)
  }

  #gone(): PinetError {
    return new PinetError('PEER_LOST', `${quote(this.#init.directory.self.info.name)} stopped before it answered.`)
  }
}
