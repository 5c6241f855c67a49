import { createHash, timingSafeEqual } from 'node:crypto'
import { PinetError, quote } from '../../src/base/errors.ts'
import type { Internals } from '../../src/peer/internals.ts'
import type { Settings } from './options.ts'

/** Roughly what a retained message costs beside its own bytes. */
const RETAINED_OVERHEAD = 512

const sizeOf = (topic: string, payload?: Buffer): number =>
  payload === undefined || payload.length === 0 ? 0 : topic.length + payload.length + RETAINED_OVERHEAD

/** What the embedded broker lets a client do: the login, and bounds on all that a client can make it keep. */
export class BrokerRules {
  readonly #retained = new Map<string, Buffer>()
  #retainedBytes = 0
  /** The filters of each client. */
  readonly #subscribed = new WeakMap<object, Set<string>>()

  constructor(private readonly settings: Settings, private readonly internals: Internals) {}

  mayLogIn(clientId: string, givenName = '', givenPassword: Uint8Array = Buffer.alloc(0)): boolean {
    const { username, password = '' } = this.settings
    if (username === undefined || (givenName === username && isSame(givenPassword, password))) return true
    this.internals.reporter.refusal(new PinetError('DENIED', `The embedded broker refused the client ${quote(clientId)}: its user name or password is wrong.`))
    return false
  }

  maySubscribe(client: object, filter: string): boolean {
    const filters = this.#subscribed.get(client) ?? new Set()
    this.#subscribed.set(client, filters)
    if (filters.size < this.internals.settings.limits.maxOffers) filters.add(filter)
    return filters.has(filter)
  }

  onUnsubscribe(client: object, filters: readonly string[]): void {
    for (const filter of filters) this.#subscribed.get(client)?.delete(filter)
  }

  /** Returns why not, if it may not. MQTT 3.1.1 can refuse only by dropping the client. */
  checkPublish(topic: string, payload: Buffer, retain: boolean): PinetError | undefined {
    const { reporter, settings: { limits } } = this.internals
    const growth = retain ? sizeOf(topic, payload) - sizeOf(topic, this.#retained.get(topic)) : 0
    const isFull = growth > 0 && this.#retainedBytes + growth > limits.maxQueueBytes
    if (!isFull && !topic.startsWith('$SYS/')) return retain ? void this.onRetain(topic, payload) : undefined
    const why = isFull ? 'its retained messages are at limits.maxQueueBytes' : '$SYS is the broker\'s own'
    const error = new PinetError(isFull ? 'OVERLOADED' : 'DENIED', `The embedded broker dropped a client that published to ${quote(topic)}: ${why}.`)
    reporter.refusal(error)
    return error
  }

  onRetain(topic: string, payload: Buffer): void {
    this.#retainedBytes += sizeOf(topic, payload) - sizeOf(topic, this.#retained.get(topic))
    if (payload.length === 0) this.#retained.delete(topic)
    else this.#retained.set(topic, payload)
  }

  /** aedes gives a new subscriber a snapshot of its store bit by bit, so an old value can follow a newer one. */
  isCurrent(topic: string, payload: Buffer): boolean {
    return this.#retained.get(topic)?.equals(payload) === true
  }
}

function isSame(given: Uint8Array, expected: string): boolean {
  const digest = (data: Uint8Array | string): Buffer => createHash('sha256').update(data).digest()
  return timingSafeEqual(digest(given), digest(expected))
}
