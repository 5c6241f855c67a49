import { PinetError } from '../../src/base/errors.ts'
import { KiB, type Limits } from '../../src/base/limits.ts'
import { atMost, now } from '../../src/base/time.ts'
import { nextTurn } from '../../src/base/turn.ts'
import { type Connection, type Outgoing, sizeOf } from './broker.ts'
import { MessageQueue } from './message-queue.ts'

const SMALLEST_BATCH = 8 * KiB
const LARGEST_BATCH = 1024 * KiB
/** How much longer than a bare round trip a batch may take. Pings and answers wait behind it. */
const BATCH_MS = 150
const REPORT_MS = 5000

/**
 * All that waits for the broker. One batch is under way at a time, so the rest waits here and not in a socket: a
 * variable as its newest value, and messages within `replayBytes` and `replayMs`.
 */
export class Outbox {
  /** For the connection at hand alone, and ahead of the rest. */
  #urgent: Outgoing[] = []
  readonly #values = new Map<string, () => Outgoing>()
  readonly #queues: Record<'answers' | 'topics', MessageQueue>
  #connection?: Connection
  #sending?: Promise<void>
  #batch?: { sentAt: number, confirmed: Promise<void>, room?: Promise<void> }
  #batchBytes = SMALLEST_BATCH
  #fastestMs = Infinity
  #isHeld = true
  #underWay = 0
  #dropped = 0
  #reportedAt = -Infinity

  constructor(
    private readonly limits: Limits,
    private readonly stalledMs: number,
    private readonly report: (error: PinetError) => void
  ) {
    const onDrop = (): void => this.#onDrop()
    this.#queues = { answers: new MessageQueue(limits, onDrop), topics: new MessageQueue(limits, onDrop) }
  }

  /** Whether messages wait for `release`. */
  get isHeld(): boolean {
    return this.#isHeld
  }

  get queuedBytes(): number {
    return this.#queues.answers.bytes + this.#queues.topics.bytes
  }

  /** Has a publisher on this peer wait for a broker that is slow, but not for one that is stalled or away. */
  room(): Promise<void> | undefined {
    const batch = this.#batch
    const isBehind = this.#queues.topics.bytes > this.limits.replayBytes / 4
    if (batch === undefined || this.#isHeld || !isBehind) return undefined
    const patienceMs = batch.sentAt + this.stalledMs - now()
    return patienceMs <= 0 ? undefined : batch.room ??= atMost(patienceMs, batch.confirmed).then(() => this.room())
  }

  attach(connection: Connection): void {
    this.#connection = connection
    this.#batchBytes = SMALLEST_BATCH
    this.#fastestMs = Infinity
    this.#wake()
  }

  /** Returns how many messages were under way. They may have arrived, so they are not sent again. */
  detach(): number {
    const underWay = this.#underWay
    this.#connection = this.#sending = this.#batch = undefined
    this.#isHeld = true
    this.#underWay = 0
    this.#urgent = []
    this.#values.clear()
    return underWay
  }

  /** Lets messages leave. On a new connection they wait for this, since another gateway may have sent them. */
  release(): void {
    this.#isHeld = false
    this.#wake()
  }

  /** Resolves as `drained` does. */
  postUrgent(message: Outgoing): Promise<void> {
    // Anyone can ask the gateways to announce themselves, and asking again must not grow the queue.
    const last = this.#urgent.findLast(({ topic }) => topic === message.topic)
    if (last?.payload.equals(message.payload) !== true) this.#urgent.push(message)
    this.#wake()
    return this.drained()
  }

  /** Has a retained topic sent, with whatever `read` gives when its turn comes. */
  update(topic: string, read: () => Buffer): void {
    this.#values.set(topic, () => ({ topic, payload: read(), retain: true }))
    this.#wake()
  }

  post(kind: 'answers' | 'topics', message: Outgoing): void {
    this.#queues[kind].push(message)
    this.#wake()
  }

  /** Returns how many were waiting. */
  dropMessages(): number {
    return this.#takeMessages(Infinity).length
  }

  dropValues(): void {
    this.#values.clear()
  }

  /** Resolves when the broker has all that can be sent, or the connection has ended. */
  async drained(): Promise<void> {
    await this.#sending
  }

  #wake(): void {
    if (this.#connection !== undefined) this.#sending ??= this.#sendAll(this.#connection)
  }

  async #sendAll(connection: Connection): Promise<void> {
    await nextTurn()
    while (this.#connection === connection) {
      const { batch, isFull } = this.#takeBatch()
      if (batch.length === 0) break
      const { sentAt, confirmed } = this.#batch = { sentAt: now(), confirmed: connection.send(batch) }
      try {
        await confirmed
      } catch {
        if (this.#connection === connection) this.#batch = undefined
        // Its end is reported where it is noticed, and `detach` follows.
        return void await connection.ended
      }
      if (this.#connection !== connection) return
      this.#batch = undefined
      this.#underWay = 0
      this.#resizeBatch(now() - sentAt, isFull)
    }
    if (this.#connection !== connection) return
    this.#sending = undefined
    this.#reportDropped()
  }

  /** Values, answers and topics each have their share, so that a flood of one kind does not hold up the others. */
  #takeBatch(): { batch: Outgoing[], isFull: boolean } {
    const batch = this.#urgent.splice(0)
    let bytes = 0
    for (const [topic, read] of this.#values) {
      this.#values.delete(topic)
      const value = read()
      batch.push(value)
      if ((bytes += sizeOf(value)) >= this.#batchBytes) break
    }
    const messages = this.#isHeld ? [] : this.#takeMessages(this.#batchBytes)
    this.#underWay = messages.length
    return { batch: batch.concat(messages), isFull: this.#values.size + this.queuedBytes > 0 }
  }

  #takeMessages(bytesOfEach: number): Outgoing[] {
    return [this.#queues.answers, this.#queues.topics].flatMap((queue) => queue.take(bytesOfEach))
  }

  #resizeBatch(tookMs: number, wasFull: boolean): void {
    this.#fastestMs = Math.min(this.#fastestMs, tookMs)
    if (tookMs > this.#fastestMs + BATCH_MS) this.#batchBytes = Math.max(this.#batchBytes / 2, SMALLEST_BATCH)
    else if (wasFull) this.#batchBytes = Math.min(this.#batchBytes * 2, LARGEST_BATCH)
  }

  #onDrop(): void {
    this.#dropped++
    if (now() - this.#reportedAt >= REPORT_MS) this.#reportDropped()
  }

  #reportDropped(): void {
    const count = this.#dropped
    if (count === 0) return
    this.#dropped = 0
    this.#reportedAt = now()
    this.report(new PinetError('OVERLOADED', `The MQTT broker is slow or away, and the gateway dropped the oldest of the messages that wait for it: ${count}. It keeps limits.replayBytes of them, for limits.replayMs.`))
  }
}
