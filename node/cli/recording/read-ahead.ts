import { setImmediate } from 'node:timers/promises'
import { MiB } from '../../../src/base/limits.ts'
import { now } from '../../../src/base/time.ts'
import { sleepUntil } from '../abortable.ts'
import { TimeQueue } from './time-queue.ts'

/** How much of a recording is held to put it in order. */
const WINDOW_BYTES = 16 * MiB
/** A source that is silent for this long is a live pipe, and its events are not kept waiting for more. */
const SILENCE_MS = 100
const POLL_MS = 5

/** Reads ahead of a replay, so that values which the recorder fetched after an outage are played at their time. */
export class ReadAhead<Event extends { readonly t: number }> {
  readonly #queue = new TimeQueue<{ event: Event, bytes: number }>()
  readonly #signal: AbortSignal
  #heldBytes = 0
  #unassignedBytes = 0
  #bytesReadAt = now()
  #hasStarted = false
  #onRoom?: () => void
  #end?: { error?: unknown }

  /** `parse` makes events of the bytes. */
  constructor(
    bytes: AsyncIterable<Uint8Array>,
    parse: (bytes: AsyncIterable<Uint8Array>) => AsyncIterable<Event>,
    signal: AbortSignal
  ) {
    this.#signal = signal
    this.#fill(parse(this.#counted(bytes))).then(() => (this.#end = {}), (error: unknown) => (this.#end = { error }))
  }

  /** The earliest event, which stays. A fault of the source is thrown after the events before it. */
  async peek(): Promise<Event | undefined> {
    const isFilling = (): boolean =>
      !this.#hasStarted && this.#onRoom === undefined && now() - this.#bytesReadAt < SILENCE_MS
    while (this.#end === undefined && (this.#queue.size === 0 || isFilling())) {
      await sleepUntil(now() + POLL_MS, this.#signal)
    }
    this.#hasStarted = true
    if (this.#queue.size === 0 && this.#end !== undefined && 'error' in this.#end) throw this.#end.error
    return this.#queue.first?.event
  }

  shift(): Event | undefined {
    const first = this.#queue.shift()
    this.#heldBytes -= first?.bytes ?? 0
    if (this.#heldBytes < WINDOW_BYTES) this.#onRoom?.()
    return first?.event
  }

  async #fill(events: AsyncIterable<Event>): Promise<void> {
    let rank = 0
    for await (const event of events) {
      // The first event of a chunk stands for all of its bytes.
      this.#queue.push(event.t, rank++, { event, bytes: this.#unassignedBytes })
      this.#heldBytes += this.#unassignedBytes
      this.#unassignedBytes = 0
      if (this.#heldBytes < WINDOW_BYTES) continue
      await new Promise<void>((resolve) => (this.#onRoom = resolve))
      this.#onRoom = undefined
    }
  }

  async* #counted(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of bytes) {
      this.#unassignedBytes += chunk.length
      yield chunk
      this.#bytesReadAt = now()
      await setImmediate()
    }
  }
}
