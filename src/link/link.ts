import type { Stream, StreamMessageEvent } from '@libp2p/interface'
import { Uint8ArrayList } from 'uint8arraylist'
import { NO_BYTES, Reader, Writer } from '../base/bytes.ts'
import { malformed, PinetError, toPinetError } from '../base/errors.ts'
import { KiB, type Limits, MiB } from '../base/limits.ts'
import { now } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import { Codec } from '../codec/index.ts'
import type { Deframer } from './deframer.ts'
import type { Remote } from './handshake.ts'
import { Heartbeat } from './heartbeat.ts'
import { Lane } from './lanes.ts'
import { refusalFrom, refusalOf } from './refusal.ts'
import { type Compression, createSegmentReader, SegmentWriter } from './segments.ts'
import { CONFIRM_BYTES } from './window.ts'

enum Signal { Confirm, Ping, Pong, Goodbye }

const LARGEST_SIGNAL = 4 * KiB
export const LARGEST_RECORD = 32 * MiB
export const LARGEST_GUEST_RECORD = 4 * MiB
/** Room beside a payload for its name, its signature and the list of its recipients. */
export const ENVELOPE_BYTES = 128 * KiB

/** What all links of one peer share. */
export interface LinkContext {
  readonly limits: Limits
  readonly deadAfterMs: number
  readonly turn: Turn
  readonly compression?: Compression
  readonly totals: { bytesSent: number, bytesReceived: number }
  /** What this throws closes the link. */
  onFrame(link: Link, lane: Lane, frame: Uint8Array): void
  onClose(link: Link, reason: PinetError, local: boolean): void
}

/** The libp2p side of a link. */
export interface Carrier {
  readonly stream: Stream
  readonly direction: 'inbound' | 'outbound'
  readonly address: string
  /** Tells the connection's guard that its bytes are reaching the link. */
  onBytes(): void
  /** Closes what the link ran on, within a bounded time. */
  release(): Promise<void>
}

/** One admitted stream to one neighbour: frames in lanes, one write a turn, and a heartbeat. */
export class Link {
  readonly remote: Remote
  readonly carrier: Carrier
  /** Resolves with the reason, and never rejects. */
  readonly closed: Promise<PinetError>
  roundTripMs?: number
  bytesSent = 0
  bytesReceived = 0

  readonly #context: LinkContext
  readonly #out: SegmentWriter
  readonly #in: Deframer
  readonly #heartbeat: Heartbeat
  readonly #writer = new Writer()
  readonly #flushSoon: () => void
  readonly #resolveClosed: (reason: PinetError) => void
  #confirmed = 0
  #open = true

  constructor(remote: Remote, carrier: Carrier, context: LinkContext) {
    this.remote = remote
    this.carrier = carrier
    this.#context = context
    const { promise, resolve } = Promise.withResolvers<PinetError>()
    this.closed = promise
    this.#resolveClosed = resolve
    this.#out = new SegmentWriter(remote.inflates ? context.compression : undefined)
    this.#in = createSegmentReader((lane) => this.#largestFrame(lane), context.compression, (lane, frame) => {
      if (!this.#open) return
      if (lane === Lane.Link) this.#onSignal(new Reader(frame))
      else context.onFrame(this, lane, frame)
    })
    this.#flushSoon = context.turn.task(Phase.Writes, () => this.flush())
    this.#heartbeat = new Heartbeat(context.deadAfterMs, () => this.#ping(), (silentMs) => {
      this.close(new PinetError('PEER_LOST', `The link was silent for ${Math.round(silentMs)} ms.`))
    })

    const lost = (): void => this.#end(new PinetError('PEER_LOST', 'The connection closed.'), false)
    carrier.stream.addEventListener('message', this.#onMessage)
    carrier.stream.addEventListener('drain', this.#flushSoon)
    carrier.stream.addEventListener('close', lost)
    carrier.stream.addEventListener('remoteCloseWrite', lost)
    if (carrier.stream.status !== 'open') queueMicrotask(lost)
    this.#ping()
  }

  get isOpen(): boolean {
    return this.#open
  }

  get queuedBytes(): number {
    return this.#out.memory
  }

  /** Queues one frame. Returns false if there is no room: the layer above sends it again. */
  send(lane: Lane, head: Uint8Array, body: Uint8Array = NO_BYTES): boolean {
    if (!this.#open) return false
    const { maxQueueBytes } = this.#context.limits
    const queue = this.#out.lane(lane)
    // Each lane has its share, so that a flood in one leaves room in the others.
    if (queue.memory > maxQueueBytes / 2 || (lane > Lane.Calls && this.#out.memory > maxQueueBytes)) {
      // Nothing sends signals or records again, so losing one loses the link.
      if (lane < Lane.Calls) this.#end(new PinetError('OVERLOADED', 'The neighbour has stopped reading.'), true)
      return false
    }
    queue.push(head, body)
    this.#flushSoon()
    return true
  }

  /** Asks for a prompt sign of life, and closes the link if none comes. */
  suspect(): void {
    this.#heartbeat.suspect()
  }

  /** Tells the neighbour why, after whatever can still leave at once. */
  close(reason: PinetError): void {
    if (!this.#open) return
    this.flush()
    this.send(Lane.Link, this.#writer.byte(Signal.Goodbye).take(), new Codec().encode(refusalOf(reason)))
    this.flush()
    this.#end(reason, true)
  }

  #end(reason: PinetError, local: boolean): void {
    if (!this.#open) return
    this.#open = false
    this.#heartbeat.stop()
    this.#out.clear()
    this.carrier.stream.removeEventListener('message', this.#onMessage)
    this.#context.onClose(this, reason, local)
    this.#resolveClosed(reason)
  }

  #largestFrame(lane: Lane): number {
    if (lane === Lane.Link) return LARGEST_SIGNAL
    if (lane === Lane.Records) return this.remote.grant === undefined ? LARGEST_RECORD : LARGEST_GUEST_RECORD
    return this.#context.limits.maxMessageBytes + ENVELOPE_BYTES
  }

  readonly #onMessage = ({ data }: StreamMessageEvent): void => {
    this.#heartbeat.heard()
    this.carrier.onBytes()
    this.bytesReceived += data.byteLength
    this.#context.totals.bytesReceived += data.byteLength
    if (this.bytesReceived - this.#confirmed >= CONFIRM_BYTES) {
      this.#confirmed = this.bytesReceived
      this.#signal(Signal.Confirm, this.#confirmed)
    }
    try {
      for (const chunk of data instanceof Uint8Array ? [data] : data) {
        // A plain view: Node's subclass is slower to slice, and mixing the two slows everything that reads them.
        this.#in.push(new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength))
      }
    } catch (thrown) {
      this.close(toPinetError(thrown, 'INVALID'))
    }
  }

  #onSignal(reader: Reader): void {
    switch (reader.byte()) {
      case Signal.Confirm:
        this.#out.window.confirm(reader.count())
        return this.#flushSoon()
      case Signal.Ping:
        return this.#signal(Signal.Pong, reader.count())
      case Signal.Pong:
        this.roundTripMs = Math.max(0, now() - reader.count() / 1000)
        return this.#out.window.observe(this.roundTripMs)
      case Signal.Goodbye:
        return this.#end(refusalFrom(new Codec().decode(reader.rest())), false)
      default:
        throw malformed('an unknown signal')
    }
  }

  #ping(): void {
    this.#signal(Signal.Ping, Math.floor(now() * 1000))
  }

  #signal(signal: Signal, value: number): void {
    this.send(Lane.Link, this.#writer.byte(signal).count(value).take())
  }

  /** Writes what is queued now. It happens by itself at the end of the turn. */
  flush(): void {
    const { stream } = this.carrier
    try {
      while (this.#open && !stream.writableNeedsDrain) {
        const pieces = this.#out.next()
        if (pieces[0] === undefined) return
        const write = pieces.length === 1 ? pieces[0] : new Uint8ArrayList(...pieces)
        this.bytesSent += write.byteLength
        this.#context.totals.bytesSent += write.byteLength
        stream.send(write)
      }
    } catch (thrown) {
      this.#end(new PinetError('PEER_LOST', 'The connection closed.', { cause: thrown }), false)
    }
  }
}
