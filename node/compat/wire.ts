import type { Socket } from 'node:net'
import { Emitter } from '../../src/base/emitter.ts'
import { type ErrorCode, PinetError } from '../../src/base/errors.ts'
import { Queue } from '../../src/base/queue.ts'
import { after, atMost, type Timer } from '../../src/base/time.ts'
import type { Internals } from '../../src/peer/internals.ts'

/** How long what is queued gets to leave before a closing connection is cut. */
const LINGER_MS = 500
/** Neither protocol has a heartbeat, so it falls to TCP to notice a computer that lost its power. */
const KEEP_ALIVE_MS = 8000
/** What a queued item costs beside its bytes. */
const ITEM_BYTES = 256

interface Item {
  readonly bytes: Uint8Array
  /** Once it has fired, the item is no longer sent. */
  readonly over?: AbortSignal
}

/** One TCP connection: reads on demand, and writes through a bounded queue. */
export class Wire {
  readonly events = new Emitter<{ attach: [], closing: [] }>()
  /** Resolves when the socket is gone. */
  readonly closed: Promise<void>
  readonly host: string | undefined
  /** The silence to leave after each write from now on. */
  gapMs = 0
  /** It is not to be redialled. */
  isDismissed = false
  readonly #answers = new Queue<Item>()
  readonly #others = new Queue<Item>()
  readonly #reported = new Set<ErrorCode>()
  #queuedBytes = 0
  #inGap = false
  #gap?: Timer
  #ending = false
  #closing = false
  #wake = (): void => {}

  constructor(
    readonly socket: Socket,
    readonly direction: 'inbound' | 'outbound',
    readonly address: string,
    private readonly internals: Internals
  ) {
    this.host = socket.remoteAddress
    this.closed = new Promise((resolve) => socket.once('close', () => resolve()))
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS)
    socket.on('error', () => {}).on('drain', () => this.#pump()).on('close', () => clearTimeout(this.#gap))
    for (const event of ['readable', 'end', 'close']) socket.on(event, () => this.#wake())
  }

  get isClosing(): boolean {
    return this.#closing || this.socket.destroyed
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
        const chunk: unknown = this.socket.read()
        if (Buffer.isBuffer(chunk)) return chunk
        if (this.socket.readableEnded) break
        if (late) return Buffer.alloc(0)
        await new Promise<void>((wake) => (this.#wake = wake))
      }
      return undefined
    } finally {
      clearTimeout(timer)
    }
  }

  write(bytes: Uint8Array, over?: AbortSignal): void {
    this.#enqueue(this.#others, { bytes, over })
  }

  /** Goes ahead of what `write` has queued, which may take long at one item a gap. */
  answer(bytes: Uint8Array): void {
    this.#enqueue(this.#answers, { bytes })
  }

  /** The other side turns out to need no gaps. */
  hurry(): void {
    this.gapMs = 0
    this.#endGap()
  }

  /** Each kind of fault becomes an `error` event once, so that a program stuck in a loop does not flood the log. */
  report({ code, message }: PinetError): void {
    const error = new PinetError(code, `From ${this.address}, behind a gateway: ${message}`)
    if (this.#reported.has(code)) return this.internals.reporter.debug(error.message)
    this.#reported.add(code)
    this.internals.reporter.error(error)
  }

  /** Ends the connection after all that is queued, however long that takes. */
  finish(): Promise<void> {
    this.#ending = true
    this.#pump()
    return this.closed
  }

  async close(): Promise<void> {
    if (!this.#closing) {
      this.#closing = true
      this.events.emit('closing')
      // Closing over unread bytes is a reset, which can cost the other side our last words.
      this.socket.on('readable', () => this.socket.read()).read()
      this.#wake()
      await atMost(LINGER_MS, this.finish())
      this.socket.destroy()
    }
    return this.closed
  }

  #enqueue(queue: Queue<Item>, item: Item): void {
    if (this.#ending || this.socket.destroyed) return
    const { maxQueueBytes } = this.internals.settings.limits
    if (this.#queuedBytes > maxQueueBytes) {
      this.socket.destroy()
      return this.report(new PinetError('OVERLOADED', `it left more than ${maxQueueBytes} bytes unread, so its connection was closed. Send it less, or raise limits.maxQueueBytes.`))
    }
    this.#queuedBytes += item.bytes.length + ITEM_BYTES
    queue.push(item)
    this.#pump()
  }

  #pump(): void {
    const { socket } = this
    while (socket.writable && !socket.writableNeedDrain) {
      if (this.#answers.length + this.#others.length === 0) return void (this.#ending && socket.end())
      const item = this.#inGap ? undefined : this.#answers.shift() ?? this.#others.shift()
      if (item === undefined) return
      this.#queuedBytes -= item.bytes.length + ITEM_BYTES
      if (item.over?.aborted !== true) this.#send(item.bytes, this.gapMs)
    }
  }

  #send(bytes: Uint8Array, gapMs: number): void {
    this.#inGap = gapMs > 0
    this.socket.write(bytes, () => {
      if (gapMs > 0 && !this.socket.destroyed) this.#gap = after(gapMs, () => this.#endGap())
    })
  }

  #endGap(): void {
    clearTimeout(this.#gap)
    this.#inGap = false
    this.#pump()
  }
}
