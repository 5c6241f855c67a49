import { concatBytes } from '@noble/hashes/utils.js'
import type { RequestOptions } from '../api/common.ts'
import { isAsyncIterable, isBytes, isThenable } from '../base/checks.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { DEFAULT_LIMITS, KiB, MiB } from '../base/limits.ts'
import { Codec } from '../codec/index.ts'
import type { Uses } from './layers.ts'
import type { Access, ServiceContext } from '../requests/index.ts'
import type { Session } from '../membership/index.ts'
import { readBytes, readCount, readList } from './shapes.ts'

/** Room for the rest of a page beside one value of the largest size. */
const ENVELOPE_BYTES = 2 * MiB
/** Left free in each part, for its head and for what a member adds to a spectator's request. */
const PART_HEAD_BYTES = 64 * KiB
const MOST_PARTS = 4096

export type Message = readonly [operation: string, ...args: unknown[]]
export type Operation = (args: unknown[], context: ServiceContext) => unknown

/** A request that is arriving in parts. */
interface Parcel {
  readonly parts: Map<number, Uint8Array>
  readonly done: PromiseWithResolvers<null>
  bytes: number
}

/**
 * Several operations under one request name, which is what a guest's rights are checked against. A value may fill a
 * whole message by itself, so a request or reply that adds keys and versions to it travels in parts.
 */
export class Wire {
  readonly #layers: Uses<'context' | 'requests'>
  readonly #name: string
  readonly #codec: Codec
  /** By the sender's boot id, since a spectator has a new `Session` for each request. */
  readonly #parcels = new Map<number, Map<string, Parcel>>()
  #serial = 0

  constructor(layers: Uses<'context' | 'requests'>, name: string) {
    this.#layers = layers
    this.#name = name
    const maxMessageBytes = layers.context.limits.maxMessageBytes + ENVELOPE_BYTES
    this.#codec = new Codec({ ...DEFAULT_LIMITS, maxMessageBytes })
  }

  /** An operation that returns an async iterable is read with `follow`. */
  serve(access: Access, operations: Record<string, Operation>): void {
    const run = (bytes: Uint8Array, context: ServiceContext): unknown => {
      const [name, ...args] = readList(this.#codec.decode(bytes))
      const operation = typeof name === 'string' && Object.hasOwn(operations, name) ? operations[name] : undefined
      if (operation === undefined) throw malformed('an unknown operation')
      const reply = (output: unknown): unknown => {
        if (isAsyncIterable(output)) return this.#stream(context.session, output)
        const whole = this.#codec.encode(output ?? null)
        return whole.length <= this.#partBytes(context.session) ? whole : this.#stream(context.session, [output])
      }
      const output = operation(args, context)
      return isThenable(output) ? output.then(reply) : reply(output)
    }
    this.#layers.requests.serve(access, this.#name, (input, context) =>
      isBytes(input) ? run(input, context) : this.#collect(access, readList(input), context, run))
  }

  async ask(to: Session, access: Access, message: Message, options?: RequestOptions): Promise<unknown> {
    const reply = await this.#send(to, access, message, options)
    if (isBytes(reply)) return this.#codec.decode(reply)
    // A stream has no deadline of its own unless it was given one.
    const items = this.#read(reply)
    const late = (): PinetError => new PinetError('TIMEOUT', 'A large reply did not arrive in time. Raise timeoutMs.')
    try {
      return (await this.#layers.requests.wait(items.next(), options ?? {}, late)).value
    } finally {
      items.return().catch(() => {})
    }
  }

  /** Resolves once the other peer has begun the stream. */
  async follow(to: Session, message: Message, signal: AbortSignal): Promise<AsyncIterable<unknown>> {
    return this.#read(await this.#send(to, 'read', message, { timeoutMs: Infinity, signal }))
  }

  #send(to: Session, access: Access, message: Message, options?: RequestOptions): Promise<unknown> {
    const request = (input: unknown): Promise<unknown> =>
      this.#layers.requests.request(to, access, this.#name, input, options)
    const whole = this.#codec.borrow(message)
    if (whole.length <= this.#partBytes(to)) return request(whole)
    const id = this.#serial++
    const parts = this.#split(to, whole).map((part, index, { length }) => request([id, index, length, part]))
    return Promise.all(parts).then((replies) => replies.find((reply) => reply !== null))
  }

  /** The part that completes a request runs it. The others wait, so that a parcel never outlives its requests. */
  #collect(
    access: Access,
    [id, index, count, part]: unknown[],
    context: ServiceContext,
    run: (bytes: Uint8Array, context: ServiceContext) => unknown
  ): unknown {
    const { session, signal } = context
    const { maxQueueBytes, maxMessageBytes } = this.#layers.context.limits
    const name = access + readCount(id)
    const total = readCount(count, MOST_PARTS)
    const bytes = readBytes(part)
    const parcels = this.#parcels.get(session.boot) ?? new Map<string, Parcel>()
    const waiting = [...parcels.values()].reduce((sum, parcel) => sum + parcel.bytes, bytes.length)
    if (waiting > maxQueueBytes + maxMessageBytes) {
      throw new PinetError('OVERLOADED', `${waiting} bytes of large writes are under way. Await some first, or raise limits.maxQueueBytes.`)
    }
    const parcel = parcels.get(name) ?? { parts: new Map(), done: Promise.withResolvers(), bytes: 0 }
    parcel.parts.set(readCount(index, total - 1), bytes)
    parcel.bytes += bytes.length
    this.#parcels.set(session.boot, parcels.set(name, parcel))
    const end = (): void => {
      if (parcels.delete(name) && parcels.size === 0) this.#parcels.delete(session.boot)
      parcel.done.resolve(null)
    }
    if (parcel.parts.size < total) {
      signal.addEventListener('abort', end)
      return parcel.done.promise
    }
    end()
    return run(concatBytes(...[...parcel.parts].sort(([a], [b]) => a - b).map(([, each]) => each)), context)
  }

  async* #stream(to: Session, items: AsyncIterable<unknown> | unknown[]): AsyncGenerator<unknown, void> {
    for await (const item of items) {
      const parts = this.#split(to, this.#codec.encode(item))
      for (const [index, part] of parts.entries()) yield [parts.length - index - 1, part]
    }
  }

  async* #read(stream: unknown): AsyncGenerator<unknown, void> {
    if (!isAsyncIterable(stream)) throw malformed('a bad reply')
    const parts: Uint8Array[] = []
    for await (const item of stream) {
      const [left, part] = readList(item)
      if (parts.push(readBytes(part)) > MOST_PARTS) throw malformed('a reply in too many parts')
      if (left === 0) yield this.#codec.decode(concatBytes(...parts.splice(0)))
    }
  }

  #split(to: Session, whole: Uint8Array): Uint8Array[] {
    const size = this.#partBytes(to)
    return Array.from({ length: Math.ceil(whole.length / size) }, (_, i) => whole.subarray(i * size, (i + 1) * size))
  }

  #partBytes(to: Session): number {
    const limit = Math.min(to.maxMessageBytes, this.#layers.context.limits.maxMessageBytes)
    return Math.max(1, limit - PART_HEAD_BYTES, limit >> 1)
  }
}
