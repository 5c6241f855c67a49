import type { Subscription } from '../../src/api/common.ts'
import type { TopicContext } from '../../src/api/topics.ts'
import { PinetError, quote, toPinetError } from '../../src/base/errors.ts'
import { matches } from '../../src/base/names.ts'
import { permits } from '../../src/link/index.ts'
import { type Incoming, sizeOf } from './broker.ts'
import { checkRight, type Context, followEach } from './context.ts'
import { Echoes } from './echoes.ts'
import { formatPayload, parsePayload } from './payload.ts'

/** How long the mesh may take to bring back what another gateway has published in it. */
const ECHO_MS = 5000

/** Carries topics both ways. */
export class TopicBridge {
  readonly #subscriptions: Array<Subscription<unknown>>
  /** What came from the broker into the mesh. A standby keeps count too, in case it takes over before one arrives. */
  readonly #echoes = new Echoes()
  readonly #timer: ReturnType<typeof setInterval>
  /** Another gateway had the mesh's messages when this one last knew. */
  #standsBy = false
  #waitingBytes = 0

  constructor(private readonly context: Context) {
    const { subscribe: patterns = [] } = context.permissions
    this.#subscriptions = followEach(patterns, (pattern) => context.peer.subscribe(pattern, (data, about) => {
      // Of several patterns that fit, the first has it.
      if (patterns.find((other) => matches(other, about.topic)) === pattern) this.#toBroker(data, about)
    }))
    this.#timer = setInterval(() => this.#echoes.expire(), ECHO_MS).unref()
  }

  get ready(): Promise<unknown> {
    return Promise.all(this.#subscriptions.map(({ ready }) => ready))
  }

  onRole(): void {
    const { role } = this.context.election
    if (role !== undefined) this.#standsBy = role === 'standby'
  }

  /** A stored message is an old event, which would come again with each connection. */
  onMessage({ topic, payload, retained }: Incoming): void {
    const { peer, internals: { settings: { limits } }, election, permissions, names } = this.context
    if (retained || election.role === undefined) return
    try {
      const name = names.nameOf('topics', topic)
      checkRight(permissions, 'publish', name)
      const data = parsePayload(payload, limits)
      if (election.role === 'active') this.#publish(name, data, sizeOf({ topic, payload }))
      if (permits(permissions, 'subscribe', name)) this.#echoes.expect(`${election.activePeer ?? peer.id}${topic}`, formatPayload(data))
    } catch (thrown) {
      // What a gateway of another mesh has published needs no answer, and cannot be told from the rest.
      const isRoutine = election.sharesPrefix && toPinetError(thrown, 'INVALID').code === 'DENIED'
      if (election.role === 'active' && !isRoutine) this.context.refuse(topic, thrown)
    }
  }

  stop(): void {
    clearInterval(this.#timer)
    for (const subscription of this.#subscriptions) subscription.unsubscribe()
  }

  /** MQTT has no way to slow a publisher, so past the bound the gateway can only refuse. */
  #publish(name: string, data: unknown, bytes: number): void {
    const { peer, internals: { settings: { limits } } } = this.context
    if (this.#waitingBytes > limits.maxQueueBytes) {
      throw new PinetError('OVERLOADED', `Dropped a message on ${quote(name)}: the mesh takes them more slowly than MQTT sends them.`)
    }
    const room = peer.publish(name, data)
    this.#waitingBytes += bytes
    void room.then(() => (this.#waitingBytes -= bytes))
  }

  #toBroker(data: unknown, { topic: name, from }: TopicContext): void {
    const { names, outbox, internals } = this.context
    try {
      const topic = names.topicOf('topics', name)
      const payload = formatPayload(data)
      const isEcho = this.#echoes.take(`${from.id}${topic}`, payload)
      if (!isEcho && !this.#standsBy) outbox.post('topics', { topic, payload })
    } catch (thrown) {
      internals.reporter.refusal(toPinetError(thrown, 'INVALID'))
    }
  }
}
