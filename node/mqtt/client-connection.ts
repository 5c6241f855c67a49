import { Socket } from 'node:net'
import type { IPublishPacket, MqttClient } from 'mqtt'
import { messageOf, PinetError, quote } from '../../src/base/errors.ts'
import { MiB } from '../../src/base/limits.ts'
import { atMost, now } from '../../src/base/time.ts'
import type { Internals } from '../../src/peer/internals.ts'
import { bytesOf, type Connection, filterFor, type Listener, type Outgoing } from './broker.ts'
import { Echoes } from './echoes.ts'
import { Heartbeat } from './heartbeat.ts'
import type { Settings } from './options.ts'

/** A broker can say nothing in the middle of a large message, so each gets the time that 64 kbit/s would take. */
const SLOWEST_BYTES_PER_MS = 8
const GOODBYE_MS = 500
/** At most what a packet takes beside its topic, payload and correlation data. */
const HEADER_BYTES = 48

/** One connection of an `mqtt` client, from its first byte to its end. */
export class ClientConnection implements Connection {
  /** Resolves when it is subscribed. Rejects with the library's own error. */
  readonly opened: Promise<void>
  readonly ended: Promise<PinetError>
  readonly #ending = Promise.withResolvers<unknown>()
  readonly #heartbeat: Heartbeat
  /** MQTT 3.1.1 has no `noLocal`. */
  readonly #echoes?: Echoes
  readonly #waiting = new Set<(reason: unknown) => void>()
  #isEnded = false
  #largestPacket = 256 * MiB
  #largestUnconfirmed = 0
  #heard = { at: now(), bytes: 0 }
  #expiredAt = now()

  constructor(
    private readonly client: MqttClient,
    url: string,
    private readonly listener: Listener,
    settings: Settings,
    private readonly internals: Internals
  ) {
    this.#heartbeat = new Heartbeat(settings, internals.settings.deadAfterMs, () => client.sendPing())
    if (client.options.protocolVersion !== 5) this.#echoes = new Echoes()
    if (client.stream instanceof Socket) client.stream.setNoDelay(true)
    client.on('error', (error) => this.#end(error))
    client.on('close', () => this.#end(new Error('it closed the connection')))
    client.on('disconnect', ({ reasonCode = 0 }) => this.#end(new Error(`it disconnected with reason code ${reasonCode}`)))
    client.on('connect', ({ properties }) => {
      this.#largestPacket = properties?.maximumPacketSize ?? this.#largestPacket
    })
    client.on('message', (_topic, _payload, packet) => this.#onMessage(packet))
    client.on('packetreceive', ({ cmd }) => {
      this.#heard.at = now()
      if (cmd === 'pingresp') this.#onPong()
    })
    const watchdog = setInterval(() => this.#checkSilence(), this.#heartbeat.intervalMs)
    this.ended = this.#ending.promise.then((reason) => {
      clearInterval(watchdog)
      return new PinetError('PEER_LOST', `Lost the MQTT broker at ${url}: ${messageOf(reason).replace(/\.$/, '')}.`)
    })
    this.opened = this.#unlessEnded(new Promise((resolve) => client.once('connect', resolve)))
      .then(() => this.#subscribe())
  }

  async send(batch: readonly Outgoing[]): Promise<void> {
    for (const { topic, payload, retain, properties } of this.#isEnded ? [] : batch) {
      if (filterFor(this.listener.filters, topic)?.noLocal === true) this.#echoes?.expect(topic, payload)
      this.#largestUnconfirmed = Math.max(this.#largestUnconfirmed, payload.length)
      this.#publish({ topic, payload, retain, properties })
    }
    await this.#unlessEnded(this.#heartbeat.roundTrip())
    this.#largestUnconfirmed = 0
  }

  async close(orderly: boolean): Promise<void> {
    if (orderly && !this.#isEnded) await atMost(GOODBYE_MS, this.client.endAsync())
    this.#end(new PinetError('STOPPED', 'the gateway closed.'))
  }

  /** At QoS 0, the broker holds nothing back to send later, and what it sends keeps its order among the pings. */
  async #subscribe(): Promise<void> {
    const answers = this.listener.filters.map(({ root, noLocal = false, keepsRetain = false }) =>
      this.client.subscribeAsync(`${root}/#`, { qos: 0, nl: noLocal, rap: keepsRetain }).catch((thrown: unknown) => {
        if (this.#isEnded || !this.client.connected) return
        this.internals.reporter.refusal(new PinetError('DENIED', `The MQTT broker refused the subscription to ${quote(`${root}/#`)} (${messageOf(thrown)}). Let the gateway's user read it.`))
      }))
    await this.#unlessEnded(Promise.all([...answers, this.#heartbeat.roundTrip()]))
  }

  #publish({ topic, payload, retain = false, properties }: Outgoing): void {
    const size = HEADER_BYTES + Buffer.byteLength(topic) + payload.length + (properties?.correlationData?.length ?? 0)
    if (size <= this.#largestPacket) return void this.client.publish(topic, payload, { retain, properties })
    this.internals.reporter.refusal(new PinetError('TOO_LARGE', `Skipped a message of ${payload.length} bytes on ${quote(topic)}: the MQTT broker takes packets of ${this.#largestPacket}.`))
    // The value before it is no longer true.
    if (retain && payload.length > 0) this.#publish({ topic, payload: Buffer.alloc(0), retain })
  }

  #onMessage({ topic, payload, retain, dup, properties = {} }: IPublishPacket): void {
    const bytes = bytesOf(payload)
    if (this.#isEnded || (!retain && this.#echoes?.take(topic, bytes) === true)) return
    const { responseTopic, correlationData, messageExpiryInterval: seconds } = properties
    this.listener.receive({
      topic,
      payload: bytes,
      retained: retain,
      isResent: dup,
      isLate: this.#heartbeat.isLate(),
      // The parser makes a list of a property that is given twice.
      responseTopic: responseTopic === undefined ? undefined : String(responseTopic),
      correlationData: Buffer.isBuffer(correlationData) ? Buffer.from(correlationData) : undefined,
      expiresInMs: typeof seconds === 'number' ? seconds * 1000 : undefined
    })
  }

  #onPong(): void {
    // What was published before an answered ping, and has not come back this much later, the broker has dropped.
    const sentAt = this.#heartbeat.waitingSince ?? 0
    if (sentAt > this.#expiredAt + this.internals.settings.deadAfterMs) {
      this.#expiredAt = now()
      this.#echoes?.expire()
    }
    this.#heartbeat.onAnswer()
  }

  #checkSilence(): void {
    const { stream } = this.client
    const bytes = stream instanceof Socket ? stream.bytesRead : 0
    if (bytes > this.#heard.bytes) this.#heard = { at: now(), bytes }
    const { waitingSince = now() } = this.#heartbeat
    const allowedMs = this.internals.settings.deadAfterMs + this.#largestUnconfirmed / SLOWEST_BYTES_PER_MS
    const isSilent = (): boolean => now() - Math.max(waitingSince, this.#heard.at) > allowedMs
    if (!isSilent()) return
    // If it is this process that stalled, the answer is waiting in the socket.
    setImmediate(() => isSilent() && this.#end(new PinetError('TIMEOUT', `it was silent for ${Math.round(allowedMs)} ms.`)))
  }

  #unlessEnded(work: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#isEnded) return void this.#ending.promise.then(reject)
      this.#waiting.add(reject)
      void work.then(resolve, reject).finally(() => this.#waiting.delete(reject))
    })
  }

  #end(reason: unknown): void {
    if (this.#isEnded) return
    this.#isEnded = true
    this.#heartbeat.stop()
    this.#ending.resolve(reason)
    for (const reject of this.#waiting) reject(reason)
    this.client.end(true)
    this.client.stream.destroy()
  }
}
