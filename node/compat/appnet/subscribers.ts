import { setMaxListeners } from 'node:events'
import type { Subscription as MeshSubscription } from '../../../src/api/common.ts'
import { PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { checkOwnName } from '../../../src/base/names.ts'
import { atMost } from '../../../src/base/time.ts'
import type { Receiver } from '../../../src/gateways/index.ts'
import { Backlog } from '../backlog.ts'
import { Deadline, undelivered } from '../deadline.ts'
import { Faults } from '../faults.ts'
import { endpointAt } from '../options.ts'
import { checkRight, type Context } from '../protocol.ts'
import { argumentsOf } from './arguments.ts'
import type { Subscription } from './built-ins.ts'
import { type Dialect, formatRequest, NO_FUNCTION_FLAG, parseReply } from './dialects.ts'
import { isRefused, Remote } from './remote.ts'

/** Each event is a connection and a round trip, so few of them are a full queue. */
const FULL_LENGTH = 32
/** How long a subscriber may take over one event before it gets the next. */
const HANDLING_MS = 10_000
/** How long an answer to a subscription waits for the mesh to know of it. */
const READY_MS = 1000

interface Target {
  readonly subscriber: Subscriber
  readonly connection: string
  readonly dialect: Dialect
}

interface Topic {
  /** By the subscriber's address and function, so that subscribing again doubles nothing. */
  readonly targets: Map<string, Target>
  readonly inMesh: MeshSubscription<unknown>
}

/** One program that subscribes. Its events go one at a time, which keeps their order. */
interface Subscriber {
  readonly remote: Remote
  readonly faults: Faults
  readonly backlog: Backlog<{ bytes: Uint8Array, event: string, target: Target }>
  sendingBytes: number
}

/** The app-net programs that subscribe to the mesh's topics. */
export class Subscribers {
  /** Marks the gateway's own subscriptions, which are no reason to subscribe at a program in turn. */
  readonly filter = {}
  readonly #topics = new Map<string, Topic>()
  readonly #subscribers = new Map<string, Subscriber>()
  readonly #deadline = new Deadline()
  readonly #givenUp = new AbortController()

  /** `mayDial` says whether a program that calls from one host may name the other as its own. */
  constructor(private readonly context: Context, private readonly mayDial: (named: string, from: string) => boolean) {
    setMaxListeners(0, this.#givenUp.signal)
  }

  get events(): string[] {
    return [...this.#topics.keys()].sort()
  }

  get queuedBytes(): number {
    return [...this.#subscribers.values()].reduce((sum, each) => sum + each.backlog.bytes + each.sendingBytes, 0)
  }

  async add({ event, host, port, connection }: Subscription, dialect: Dialect, from: string): Promise<void> {
    const { peer, limits, permissions } = this.context
    checkRight(permissions, 'subscribe', checkOwnName('event', event, limits.maxNameLength))
    const remote = new Remote(endpointAt('tcp', this.mayDial(host, from) ? host : from, port), limits)
    const key = JSON.stringify([remote.endpoint.url, connection])
    let topic = this.#topics.get(event)
    if (topic?.targets.has(key) !== true) this.#checkRoom(remote.endpoint.url)
    // This peer's own events come through `publish`, and those of other programs are not passed back to app-net.
    topic ??= {
      targets: new Map(),
      inMesh: peer.subscribe(event, (data, { from: { id } }) => {
        if (id !== peer.id && !id.startsWith('appnet:')) this.publish(event, data)
      }, this.filter)
    }
    this.#topics.set(event, topic)
    topic.targets.set(key, { subscriber: this.#subscriberAt(remote), connection, dialect })
    await atMost(READY_MS, topic.inMesh.ready)
  }

  publish(event: string, data: unknown): Receiver[] {
    const { codec, signal } = this.context
    const targets = signal.aborted ? [] : [...this.#topics.get(event)?.targets.values() ?? []]
    for (const target of targets) {
      const { subscriber, connection, dialect } = target
      try {
        const bytes = formatRequest({ connection, ...argumentsOf(codec.copy(data)) }, dialect, `The event ${quote(event)}`)
        if (subscriber.backlog.push({ bytes, event, target })) void this.#deliver(subscriber)
        else this.#remove((other) => other.subscriber === subscriber)
      } catch (thrown) {
        const { code, message } = toPinetError(thrown, 'INVALID')
        subscriber.faults.once(new PinetError(code, `it missed an event. ${message}`), `${code} ${event}`)
      }
    }
    return targets.map(({ subscriber }) => subscriber.backlog)
  }

  async close(timeoutMs?: number): Promise<void> {
    for (const { inMesh } of this.#topics.values()) inMesh.unsubscribe()
    this.#deadline.limitTo(timeoutMs)
    await this.#deadline.until(() => this.queuedBytes === 0 || this.#givenUp.signal.aborted)
    if (this.#givenUp.signal.aborted) return
    this.#givenUp.abort()
    for (const { backlog, faults, sendingBytes } of this.#subscribers.values()) {
      const lost = backlog.clear() + Math.sign(sendingBytes)
      if (lost > 0) faults.always(undelivered(`${lost} events`))
    }
  }

  #checkRoom(url: string): void {
    const { maxInbound, limits: { maxOffers } } = this.context.internals.settings
    this.context.signal.throwIfAborted()
    if (!this.#subscribers.has(url) && this.#subscribers.size >= maxInbound) {
      throw new PinetError('OVERLOADED', `The gateway has its ${maxInbound} subscribers. Raise the peer's \`maxInbound\`.`)
    }
    if ([...this.#topics.values()].reduce((sum, { targets }) => sum + targets.size, 0) >= maxOffers) {
      throw new PinetError('OVERLOADED', `The gateway has its ${maxOffers} subscriptions. Raise limits.maxOffers.`)
    }
  }

  #subscriberAt(remote: Remote): Subscriber {
    const { url } = remote.endpoint
    let subscriber = this.#subscribers.get(url)
    if (subscriber === undefined) {
      const faults = new Faults(url, this.context.internals.reporter)
      const backlog: Subscriber['backlog'] = new Backlog(this.context.limits.maxQueueBytes, faults.always)
      subscriber = { remote, faults, backlog, sendingBytes: 0 }
      backlog.fullLength = FULL_LENGTH
      this.#subscribers.set(url, subscriber)
    }
    return subscriber
  }

  async #deliver(subscriber: Subscriber): Promise<void> {
    const { limits } = this.context
    const { remote, backlog, faults } = subscriber
    if (subscriber.sendingBytes > 0) return
    for (let next = backlog.shift(); next !== undefined; next = backlog.shift()) {
      const { bytes, event, target } = next
      subscriber.sendingBytes = bytes.length
      try {
        const answer = await remote.exchangeWithin(HANDLING_MS, bytes, this.#givenUp.signal)
        const reply = parseReply(answer, target.dialect, limits)
        // Another program has taken the port.
        if (reply.kind === 'flag' && reply.flag === NO_FUNCTION_FLAG) this.#remove((other) => other === target)
      } catch (thrown) {
        const { code, message } = toPinetError(thrown, 'INVALID')
        // Nothing is kept for a program that is away.
        if (code === 'UNREACHABLE') backlog.clear()
        if (isRefused(thrown)) {
          this.#remove((other) => other.subscriber === subscriber)
        } else if (!this.#givenUp.signal.aborted && (code === 'UNREACHABLE' || code === 'TIMEOUT')) {
          faults.once(new PinetError(code, `it may have missed events, from ${quote(event)} on. ${message}`))
        }
      }
    }
    subscriber.sendingBytes = 0
  }

  #remove(isGone: (target: Target) => boolean): void {
    const left = new Set<Subscriber>()
    for (const [event, { targets, inMesh }] of this.#topics) {
      for (const [key, target] of targets) {
        if (isGone(target)) targets.delete(key)
        else left.add(target.subscriber)
      }
      if (targets.size > 0) continue
      inMesh.unsubscribe()
      this.#topics.delete(event)
    }
    for (const [url, subscriber] of this.#subscribers) if (!left.has(subscriber)) this.#subscribers.delete(url)
  }
}
