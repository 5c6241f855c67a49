import type { Subscription } from '../../src/api/common.ts'
import { toPinetError } from '../../src/base/errors.ts'
import type { Incoming } from './broker.ts'
import { type Context, followEach } from './context.ts'
import { formatPayload } from './payload.ts'
import { isPublishable } from './topic-names.ts'

const CLEARED = Buffer.alloc(0)
const MOST_LEFT_OVER = 100_000

/** Keeps the broker's retained topics under `vars` equal to the mesh's live variables. */
export class VariableBridge {
  readonly #watches: Array<Subscription<unknown>>
  /** By MQTT topic. */
  readonly #live = new Map<string, unknown>()
  /** Topics for which the broker may hold a value that no live variable has, such as one from before a power cut. */
  readonly #leftOver = new Set<string>()
  /** Variables that went stale while this gateway was not the one to say so. */
  readonly #uncleared = new Set<string>()

  constructor(private readonly context: Context) {
    this.#watches = followEach(context.permissions.read, (pattern) =>
      context.peer.vars.watch(pattern, (value, { name, stale }) => this.#onValue(name, value, stale)))
  }

  get ready(): Promise<unknown> {
    return Promise.all(this.#watches.map(({ ready }) => ready))
  }

  publishAll(): void {
    for (const topic of [...this.#live.keys(), ...this.#uncleared]) this.#publish(topic)
    this.#uncleared.clear()
  }

  /** With another mesh on the prefix, a value that this one does not know may well be live. */
  clearLeftOvers(): void {
    const { role, sharesPrefix } = this.context.election
    if (role !== 'active' || sharesPrefix) return
    for (const topic of this.#leftOver) this.#publish(topic)
    this.#leftOver.clear()
  }

  /** A stored value, or one that someone else has published. */
  onMessage({ topic, payload, retained }: Incoming): void {
    const { election } = this.context
    if (!this.#live.has(topic)) {
      if (payload.length === 0) for (const topics of [this.#leftOver, this.#uncleared]) topics.delete(topic)
      else if (this.#leftOver.size < MOST_LEFT_OVER && isPublishable(topic)) this.#leftOver.add(topic)
      return this.clearLeftOvers()
    }
    if (election.role !== 'active' || (retained && payload.equals(this.#payloadOf(topic)))) return
    // Two meshes that each have the variable would correct each other for ever.
    if (payload.length === 0 || !election.sharesPrefix) this.#publish(topic)
  }

  stop(): void {
    for (const watch of this.#watches) watch.unsubscribe()
  }

  /** For the last gateway of its mesh to leave: nobody will keep the values true. */
  clearAll(): void {
    this.publishAll()
    this.#live.clear()
    if (!this.context.election.sharesPrefix) for (const topic of this.#leftOver) this.#publish(topic)
  }

  #onValue(name: string, value: unknown, stale: boolean): void {
    const { names, election, internals } = this.context
    let topic
    try {
      topic = names.topicOf('vars', name)
    } catch (thrown) {
      return internals.reporter.refusal(toPinetError(thrown, 'INVALID'))
    }
    if (stale) this.#live.delete(topic)
    else this.#live.set(topic, value)
    if (!stale) this.#leftOver.delete(topic)
    if (election.role === 'active') this.#publish(topic)
    else if (stale && this.#uncleared.size < MOST_LEFT_OVER) this.#uncleared.add(topic)
  }

  #publish(topic: string): void {
    this.context.outbox.update(topic, () => this.#payloadOf(topic))
  }

  #payloadOf(topic: string): Buffer {
    try {
      if (this.#live.has(topic)) return formatPayload(this.#live.get(topic))
    } catch (thrown) {
      // With raised limits, a value's JSON can be longer than any string.
      this.context.internals.reporter.refusal(toPinetError(thrown, 'TOO_LARGE'))
    }
    return CLEARED
  }
}
