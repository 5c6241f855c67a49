import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { Emitter } from '../../src/base/emitter.ts'
import type { PinetError } from '../../src/base/errors.ts'
import { KiB } from '../../src/base/limits.ts'
import { after, atMost, type Timer } from '../../src/base/time.ts'
import type { Internals } from '../../src/peer/internals.ts'
import { Backlog } from './backlog.ts'
import { Deadline, undelivered } from './deadline.ts'
import { Faults } from './faults.ts'
import { unacknowledgedBytes } from './kernel-queue.ts'

/** How long each step of a goodbye may take, after the deadline too. */
const LINGER_MS = 500
/** A reset can overtake what a program has received and not yet read. */
const BEFORE_RESET_MS = 100
/** No protocol here has a heartbeat, so it falls to TCP to notice a computer that lost its power. */
const KEEP_ALIVE_MS = 8000
/** A large item is written in parts, so that a slow reader's progress shows. */
const PART_BYTES = 64 * KiB

export interface Outgoing {
  readonly bytes: Uint8Array
  /** Once it has fired, the item is no longer sent. */
  readonly over?: AbortSignal
  /** The silence to leave after it, in place of the wire's own. */
  readonly gapMs?: number
}

/** A TCP connection, and the stream that the protocol uses: the same, or TLS or WebSocket on top of it. */
export interface Carrier {
  readonly socket: Socket
  readonly stream: Duplex
  /** Each write is one message, and so cannot be cut in parts. */
  readonly keepsBoundaries?: boolean
}

/** How to close so that a protocol's programs notice. */
export interface Ending {
  readonly goodbye?: Outgoing
  /** They ignore the end of the stream. */
  readonly reset?: boolean
}

/** One connection: reads on demand, writes through a backlog, and delivers that before it closes. */
export class Wire {
  readonly events = new Emitter<{ attach: [], closing: [] }>()
  /** Resolves when the socket is gone. */
  readonly closed: Promise<void>
  readonly socket: Socket
  readonly host: string | undefined
  readonly backlog: Backlog<Outgoing>
  /** The silence to leave after each write from now on. */
  gapMs = 0
  /** It is not to be redialled. */
  isDismissed = false
  readonly #stream: Duplex
  readonly #partBytes: number
  readonly #faults: Faults
  readonly #deadline = new Deadline()
  /** `finishing` ends when all is written. `draining` still takes answers, and `leaving` takes nothing. */
  #state: 'open' | 'finishing' | 'draining' | 'leaving' = 'open'
  /** What is left of the item that is being written. */
  #current?: Outgoing
  #answersDue = 0
  #undelivered = 0
  #inGap = false
  #gap?: Timer
  #wake = (): void => {}

  constructor(
    { socket, stream, keepsBoundaries }: Carrier,
    readonly direction: 'inbound' | 'outbound',
    readonly address: string,
    { reporter, settings }: Internals,
    private readonly ending: Ending = {}
  ) {
    this.socket = socket
    this.host = socket.remoteAddress
    this.#stream = stream
    this.#partBytes = keepsBoundaries ? Infinity : PART_BYTES
    this.#faults = new Faults(address, reporter)
    this.backlog = new Backlog(settings.limits.maxQueueBytes, this.#faults.always)
    this.closed = new Promise((resolve) => stream.once('close', () => {
      clearTimeout(this.#gap)
      const dropped = this.backlog.clear()
      if (this.#state === 'draining') this.#undelivered += dropped
      resolve()
    }))
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS)
    stream.on('error', () => {}).on('drain', () => this.#pump())
    for (const event of ['readable', 'end', 'close']) stream.on(event, () => this.#wake())
  }

  get isClosing(): boolean {
    return this.#state === 'draining' || this.#state === 'leaving' || this.#stream.destroyed
  }

  get queuedBytes(): number {
    return this.backlog.bytes + (this.#current?.bytes.length ?? 0) + this.#stream.writableLength
  }

  /** The next bytes: none if `ms` pass first, and `undefined` when no more will come. */
  async read(ms?: number): Promise<Buffer | undefined> {
    let late = false
    // An immediate runs after the sockets are polled, so a busy event loop does not pass for silence.
    const timer = ms === undefined ? undefined : after(ms, () => setImmediate(() => {
      late = true
      this.#wake()
    }))
    try {
      while (!this.isClosing) {
        const chunk: unknown = this.#stream.read()
        if (Buffer.isBuffer(chunk)) return chunk
        if (this.#stream.readableEnded) break
        if (late) return Buffer.alloc(0)
        await new Promise<void>((wake) => (this.#wake = wake))
      }
      return undefined
    } finally {
      clearTimeout(timer)
    }
  }

  write(bytes: Uint8Array, how: Omit<Outgoing, 'bytes'> = {}): void {
    this.#enqueue({ bytes, ...how }, false)
  }

  /** Goes ahead of what `write` has queued, which may take long at one item a gap. */
  answer(bytes: Uint8Array): void {
    this.#enqueue({ bytes }, true)
  }

  /** A close waits for this work, which ends with an answer. */
  awaitAnswer(work: Promise<unknown>): void {
    const done = (): void => void this.#answersDue--
    this.#answersDue++
    work.then(done, done)
  }

  /** The other side turns out to need no gaps. */
  hurry(): void {
    this.gapMs = 0
    this.#endGap()
  }

  /** Each kind of fault becomes an `error` event once. */
  report(error: PinetError, kind?: string): void {
    this.#faults.once(error, kind)
  }

  /** For when the other side has had its say: ends the stream after all that is queued, however long that takes. */
  finish(): Promise<void> {
    if (this.#state === 'open') this.#state = 'finishing'
    this.#pump()
    return this.closed
  }

  dismiss(): void {
    this.isDismissed = true
    void this.close()
  }

  /** Stops reading, delivers what it can within the time, reports the rest, and ends as `ending` says. */
  async close(timeoutMs?: number): Promise<void> {
    this.#deadline.limitTo(timeoutMs)
    if (this.#state === 'draining' || this.#state === 'leaving') return this.closed
    this.#state = 'draining'
    this.events.emit('closing')
    // Closing over unread bytes is a reset, which can cost the other side our last words.
    this.#stream.on('readable', () => this.#stream.read()).read()
    this.#wake()
    const isDelivered = await this.#drain()
    if (isDelivered && !(this.ending.reset === true && !this.#stream.readableEnded)) {
      this.#stream.end()
      await atMost(LINGER_MS, this.closed)
      this.#stream.destroy()
    } else {
      if (isDelivered) await atMost(BEFORE_RESET_MS, this.closed)
      this.#cut()
    }
    return this.closed
  }

  /** Resolves with whether the other side has all that was written. */
  async #drain(): Promise<boolean> {
    const isWritten = (): boolean => !this.#stream.writable || (this.queuedBytes === 0 && !this.#inGap)
    await this.#deadline.until(() => !this.#stream.writable || (this.#answersDue === 0 && isWritten()))
    const lost = this.#undelivered + this.backlog.clear()
    const { goodbye } = this.ending
    if (goodbye !== undefined) this.#enqueue(goodbye, false)
    this.#state = 'leaving'
    await this.#deadline.until(isWritten, goodbye === undefined ? 0 : 2 * LINGER_MS)
    let unsent = this.queuedBytes
    await this.#deadline.until(async () => {
      const inKernel = this.socket.destroyed ? 0 : await unacknowledgedBytes(this.socket)
      if (inKernel === undefined && this.ending.reset === true) await atMost(LINGER_MS, this.closed)
      unsent = this.socket.destroyed ? 0 : this.queuedBytes + (inKernel ?? 0)
      return unsent === 0
    }, LINGER_MS)
    if (lost > 0) this.#faults.always(undelivered(`${lost} messages`))
    else if (unsent > 0) this.#faults.always(undelivered(`${unsent} bytes`))
    return unsent === 0
  }

  /** A reset is the one ending that every program notices, wherever its reader stands. */
  #cut(): void {
    if (this.#stream === this.socket && this.socket.writable) this.socket.resetAndDestroy()
    else this.#stream.destroy()
  }

  #enqueue(item: Outgoing, goesFirst: boolean): void {
    if (this.#state === 'finishing' || this.#state === 'leaving' || !this.#stream.writable) return
    if (this.backlog.push(item, goesFirst)) this.#pump()
    else this.#cut()
  }

  #pump(): void {
    const stream = this.#stream
    while (stream.writable && !stream.writableNeedDrain && !this.#inGap) {
      const item = this.#current ?? this.backlog.shift()
      if (item === undefined) return void (this.#state === 'finishing' && stream.end())
      if (item.over?.aborted !== true) this.#send(item)
    }
  }

  #send({ bytes, gapMs = this.gapMs }: Outgoing): void {
    const isLast = bytes.length <= this.#partBytes
    this.#current = isLast ? undefined : { bytes: bytes.subarray(this.#partBytes), gapMs }
    const pauses = this.#inGap = isLast && gapMs > 0
    this.backlog.noteProgress()
    this.#stream.write(bytes.subarray(0, this.#partBytes), () => {
      if (pauses && !this.#stream.destroyed) this.#gap = after(gapMs, () => this.#endGap())
    })
  }

  #endGap(): void {
    clearTimeout(this.#gap)
    this.#inGap = false
    this.#pump()
  }
}
