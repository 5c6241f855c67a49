import { NO_BYTES, type Writer } from '../base/bytes.ts'
import { PinetError, toPinetError } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { now } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import type { Compression, Guarded, Pipe } from '../transport/index.ts'
import { FRAMING_2 } from './framing.ts'
import type { Remote } from './handshake.ts'
import { Heartbeat } from './heartbeat.ts'
import { Lane } from './lanes.ts'
import type { Meter } from './meter.ts'
import { RateProbe } from './rate-probe.ts'
import { SegmentReader } from './segment-reader.ts'
import { SegmentWriter } from './segment-writer.ts'
import { readSignal, Signal, type SignalMessage, writeSignal } from './signals.ts'
import { UnconfirmedFrames } from './unconfirmed-frames.ts'
import { CONFIRM_BYTES, FRAMING_1, PING_BYTES, pingFor } from './version-1.ts'
import { Window } from './window.ts'

const LARGEST_PADDING = 2 * KiB
const ASK_FOR_ACK = Uint8Array.of(Signal.AskForAck)
const LONE_FRAME_BYTES = 256
/** With this much to acknowledge, the acknowledgement rides on any write. */
const PIGGYBACK_BYTES = 512

/** What all paths of one peer share. */
export interface PathContext {
  readonly deadAfterMs: number
  readonly turn: Turn
  readonly compression?: Compression
  readonly scratch: Uint8Array
  readonly writer: Writer
  readonly totals: { bytesSent: number, bytesReceived: number }
}

/** The connection beneath a path. */
export interface Carrier {
  /** It does not keep the bytes that it is given. */
  readonly pipe: Pipe
  readonly direction: 'inbound' | 'outbound'
  readonly address: string
  readonly guarded?: Guarded
  /** For a dialler: how long the handshake's quickest answer took. */
  readonly handshakeMs?: number
  /** Closes the connection, within a bounded time. */
  release(): void
}

/** The link that a path belongs to. */
export interface PathOwner {
  /** There is another way to the neighbour, so it pays to notice silence early. */
  readonly hasAlternative: boolean
  largestFrame(lane: Lane): number
  /** What this throws closes the path. */
  onFrame(path: Path, lane: Lane, frame: Uint8Array): void
  onLinkNumber(path: Path, number: number): void
  pullValues(path: Path, room: number): void
  onClose(path: Path, reason: PinetError, local: boolean): void
}

/** One admitted connection to a neighbour: frames in lanes, one write a turn, acknowledgements and a heartbeat. */
export class Path {
  readonly remote: Remote
  readonly carrier: Carrier
  readonly window = new Window()
  readonly meter: Meter = this.window.meter
  readonly probe = new RateProbe(this.meter)
  readonly unconfirmed = new UnconfirmedFrames()
  readonly heartbeat: Heartbeat
  readonly flushSoon: () => void
  bytesReceived = 0
  theirLinkNumber?: number
  /** Why it closed. */
  reason?: PinetError

  readonly #context: PathContext
  readonly #owner: PathOwner
  readonly #out: SegmentWriter
  readonly #in: SegmentReader
  #acknowledged = 0
  #acknowledgedAt = now()
  #receivedAt = 0
  #mustAck = false
  #mustAsk = false
  /** Of the stream, when an acknowledgement was last asked for. */
  #askedUpTo = 0
  #needsDrain = false

  constructor(remote: Remote, carrier: Carrier, context: PathContext, owner: PathOwner) {
    this.remote = remote
    this.carrier = carrier
    this.#context = context
    this.#owner = owner
    const framing = remote.version === 1 ? FRAMING_1 : FRAMING_2
    const { compression, scratch } = context
    this.#out = new SegmentWriter({
      framing,
      scratch,
      window: this.window,
      compression: remote.inflates ? compression : undefined,
      pullValues: (room) => owner.pullValues(this, room)
    })
    this.#in = new SegmentReader({
      framing,
      compression,
      largestFrame: (lane) => owner.largestFrame(lane),
      onFrame: (lane, frame) => {
        if (this.reason !== undefined) return
        if (lane === Lane.Link) this.#onSignal(readSignal(frame, remote.version))
        else owner.onFrame(this, lane, frame)
      }
    })
    this.heartbeat = new Heartbeat(context.deadAfterMs, remote.deadAfterMs, this.meter)
    if (carrier.guarded !== undefined) carrier.guarded.pieceBytes = this.heartbeat.pieceBytes
    this.flushSoon = context.turn.task(Phase.Writes, () => this.flush())
  }

  get queuedBytes(): number {
    return this.#out.memory
  }

  get #bytesRead(): number {
    return this.carrier.guarded?.bytesRead ?? this.bytesReceived
  }

  /** The first write is as small as can be, so that it times the path with nothing in the way. */
  greet(linkNumber: number): void {
    if (this.remote.version === 2) this.#signal({ type: Signal.LinkNumber, value: linkNumber })
    this.ping()
    this.flush()
  }

  read(): void {
    this.carrier.pipe.attach({
      data: (bytes) => this.#onData(bytes),
      drain: () => {
        this.#needsDrain = false
        this.flushSoon()
      },
      end: () => this.#end(new PinetError('PEER_LOST', 'The connection closed.'), false)
    })
  }

  queuedIn(lane: Lane): number {
    return this.#out.lane(lane).memory
  }

  isReceiving(lane: Lane): boolean {
    return this.#in.isMidFrame(lane)
  }

  /** `onLost` runs if the path is closed or abandoned before the neighbour has confirmed the frame. */
  send(lane: Lane, head: Uint8Array, body?: Uint8Array, onLost?: () => void): void {
    this.#out.push(lane, head, body)
    const { taken, bytes } = this.#out.lane(lane)
    if (onLost !== undefined) this.unconfirmed.add(lane, taken + bytes, onLost)
    this.flushSoon()
  }

  hasUnconfirmed(lane: Lane): boolean {
    return this.unconfirmed.has(lane)
  }

  /** Gives up all that waits or is under way, since another path takes over. */
  abandon(): void {
    this.#out.clear()
    if (this.reason === undefined) this.#signal({ type: Signal.Reset })
    this.unconfirmed.giveUp()
  }

  /** Asks for an acknowledgement now. */
  ping(): void {
    this.#mustAsk = true
    this.flushSoon()
  }

  suspect(): void {
    this.heartbeat.suspect(this.#bytesRead)
    this.ping()
  }

  /** `elapsedMs` leaves out any time that this process was frozen or busy. */
  tick(elapsedMs: number): void {
    const { heartbeat, window } = this
    const deadMs = heartbeat.tick(elapsedMs, this.#bytesRead)
    if (deadMs !== undefined) return this.close(new PinetError('PEER_LOST', `The link was silent for ${Math.round(deadMs)} ms.`))
    if (heartbeat.isUnanswered(window.inFlight)) return this.close(new PinetError('PEER_LOST', 'It answers nothing.'))
    const isWatched = this.#owner.hasAlternative
    if (heartbeat.shouldAsk(isWatched) || (window.isBlocked && !heartbeat.isWaiting)) this.ping()
    else if (heartbeat.isKeepaliveDue(now())) this.#keepAlive()
    else this.#probeRate()
  }

  /** Tells the neighbour why, after whatever can still leave at once. */
  close(reason: PinetError): void {
    if (this.reason !== undefined) return
    this.#needsDrain = false
    this.flush()
    this.#signal({ type: Signal.Goodbye, reason })
    this.#needsDrain = false
    this.flush()
    this.#end(reason, true)
  }

  /** Writes what is queued now. It happens by itself at the end of the turn. */
  flush(): void {
    const out = this.#out
    const { scratch, totals } = this.#context
    try {
      while (this.reason === undefined && !this.#needsDrain) {
        const hasData = out.fill()
        if (out.length === 0 && !this.#mustAck && !this.#mustAsk) return
        const time = now()
        this.#appendAck(time)
        this.heartbeat.wrote(time, hasData, this.#appendAsk(hasData, time))
        this.window.wrote(out.length, out.hasLargePayload, time)
        totals.bytesSent += out.length
        this.unconfirmed.noteWritten(this.window.sent, out)
        this.#needsDrain = !this.carrier.pipe.write(scratch.subarray(0, out.length))
      }
      // It may have to drop values that are waiting.
      if (this.#needsDrain) this.#owner.pullValues(this, 0)
    } catch (thrown) {
      this.#end(new PinetError('PEER_LOST', 'The connection closed.', { cause: thrown }), false)
    }
  }

  #appendAck(time: number): void {
    const bytes = this.bytesReceived - this.#acknowledged
    const { version } = this.remote
    const isOld = bytes > 0 && time - this.#acknowledgedAt > this.heartbeat.keepaliveMs
    const isOverdue = bytes >= PIGGYBACK_BYTES || isOld
    if (!this.#mustAck && !(isOverdue && version === 2)) return
    // The time that a request for an acknowledgement waited in this process is part of the queue that it measures.
    const heldMs = time - this.#receivedAt < 50 && this.#mustAck ? 0 : time - this.#receivedAt
    const signal = version === 1
      ? { type: Signal.Confirm, value: this.bytesReceived } as const
      : { type: Signal.Ack, bytes, heldMs } as const
    if (!this.#out.append(writeSignal(this.#context.writer, signal))) return
    this.#acknowledged = this.bytesReceived
    this.#acknowledgedAt = time
    this.#mustAck = false
  }

  #appendAsk(hasData: boolean, time: number): boolean {
    const { window } = this
    const end = window.sent + this.#out.length
    const isDue = this.#mustAsk || (hasData && (
      end - Math.max(this.#askedUpTo, window.confirmed) >= window.ackBytes ||
      (!this.heartbeat.isWaiting && window.inFlight >= 2 * window.ackBytes) ||
      (this.#owner.hasAlternative && this.heartbeat.mayAsk(time))))
    if (!isDue || !this.#out.append(this.remote.version === 1 ? pingFor(end + PING_BYTES) : ASK_FOR_ACK)) return false
    this.#askedUpTo = window.sent + this.#out.length
    this.#mustAsk = false
    return true
  }

  #keepAlive(): void {
    if (this.remote.version === 1) return this.ping()
    this.#mustAck = true
    this.flushSoon()
  }

  #probeRate(): void {
    if (this.remote.version === 1 || this.meter.lastMs === undefined || this.heartbeat.isWaiting) return
    if (this.queuedBytes > 0 || this.#in.isMidFrame(Lane.Records)) return
    const size = this.probe.next()
    if (size === undefined) return
    // An empty write goes first, to compare with.
    this.ping()
    this.flush()
    for (let left = size; left > 0; left -= LARGEST_PADDING) {
      this.#signal({ type: Signal.Padding, bytes: Math.min(left, LARGEST_PADDING) })
    }
    this.ping()
    this.flush()
    this.probe.sent(this.window.sent)
  }

  #onData(bytes: Uint8Array): void {
    if (this.reason !== undefined) return
    const time = this.#receivedAt = now()
    if (bytes.length < LONE_FRAME_BYTES) this.#context.turn.flushAfterInput()
    this.carrier.guarded?.delivered()
    this.bytesReceived += bytes.length
    this.#context.totals.bytesReceived += bytes.length
    if (this.remote.version === 1 && this.bytesReceived - this.#acknowledged >= CONFIRM_BYTES) {
      this.#mustAck = true
      this.flushSoon()
    }
    // Timers are slowed in a hidden tab, so the neighbour's bytes have to keep this end's heartbeat going.
    if (this.heartbeat.isKeepaliveDue(time, 1.2)) this.#keepAlive()
    try {
      // A plain view: Node's subclass is slower to slice, and mixing the two slows everything that reads them.
      this.#in.push(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength))
    } catch (thrown) {
      this.close(toPinetError(thrown, 'INVALID'))
    }
  }

  #onSignal(signal: SignalMessage | undefined): void {
    switch (signal?.type) {
      case Signal.Ack:
        return this.#confirm(this.window.confirmed + signal.bytes, signal.heldMs)
      case Signal.Confirm: case Signal.Pong:
        return this.#confirm(signal.value, 0)
      case Signal.AskForAck:
        this.#mustAck = true
        // The first leaves alone, or the neighbour would take the time of this peer's records for distance.
        return this.#acknowledged === 0 ? this.flush() : this.flushSoon()
      case Signal.Ping:
        return this.#signal({ type: Signal.Pong, value: signal.value })
      case Signal.LinkNumber:
        this.theirLinkNumber = signal.value
        return this.#owner.onLinkNumber(this, signal.value)
      case Signal.Reset:
        return this.#in.reset()
      case Signal.Goodbye:
        return this.#end(signal.reason, false)
    }
  }

  #confirm(total: number, heldMs: number): void {
    if (total <= this.window.confirmed) return
    this.window.confirm(total, heldMs)
    this.probe.confirmed(total)
    this.heartbeat.acknowledged(total >= this.#askedUpTo, total === this.window.sent)
    this.unconfirmed.confirm(total)
    if (this.window.isBlocked && !this.heartbeat.isWaiting) this.ping()
    else if (!this.probe.isDone) this.#probeRate()
    this.flushSoon()
  }

  #signal(signal: SignalMessage): void {
    if (this.queuedIn(Lane.Link) > 1024 * KiB) return this.#end(notReading(), true)
    this.send(Lane.Link, writeSignal(this.#context.writer, signal), NO_BYTES)
  }

  #end(reason: PinetError, local: boolean): void {
    if (this.reason !== undefined) return
    this.reason = reason
    this.#out.clear()
    this.carrier.release()
    this.#owner.onClose(this, reason, local)
  }
}

export function notReading(): PinetError {
  return new PinetError('OVERLOADED', 'The neighbour has stopped reading.')
}
