import type { PinetError } from '../base/errors.ts'
import type { Schema } from '../base/schema.ts'
import type { PeerInfo, RequestOptions, Untyped } from './common.ts'

export interface CallContext {
  readonly from: PeerInfo
  /** Fires when the caller aborts, times out or is lost. */
  readonly signal: AbortSignal
}

/** Returns a value, a promise, or an async iterable to stream. */
export type Handler<Input = Untyped, Output = unknown> = (input: Input, context: CallContext) => Output

export interface HandlerOptions<Input> {
  /** Checks each input. The handler gets the schema's output; a caller whose input fails gets `INVALID`. */
  schema?: Schema<Input>
}

export interface CallOptions extends RequestOptions {
  /** A peer's name or id. Without it: this peer if it has the handler, else the nearest that does. */
  to?: string
  /** Shares calls among all peers that have the handler: the one that owes this peer the fewest answers gets it. */
  spread?: boolean
}

export interface StreamOptions extends CallOptions {
  /** Bytes that the handler may run ahead of the reader. Raise it for a fast link with a long round trip. */
  window?: number
}

export type CallResult<Output = Untyped> = { peer: PeerInfo } &
  ({ status: 'fulfilled', value: Output } | { status: 'rejected', reason: PinetError })

/** What `serve` takes: handlers, nested to any depth. */
export type Api<Shape> = {
  [Key in keyof Shape]: Shape[Key] extends (...args: never[]) => unknown
    ? Handler<never>
    : Shape[Key] extends object ? Api<Shape[Key]> : never
}

type RemoteOptions = Omit<StreamOptions, 'to'>

type RemoteArguments<Args extends unknown[]> = Args extends []
  ? [input?: undefined, options?: RemoteOptions]
  : undefined extends Args[0] ? [input?: Args[0], options?: RemoteOptions] : [input: Args[0], options?: RemoteOptions]

type RemoteResult<Output> = 0 extends 1 & Output
  ? Promise<Untyped>
  : [Output] extends [never]
      ? Promise<never>
      : [Awaited<Output>] extends [AsyncIterable<infer Item>] ? AsyncIterable<Item> : Promise<Awaited<Output>>

/** The caller's view of an object that was passed to `serve`. */
export type Remote<Shape> = {
  readonly [Key in Exclude<keyof Shape, 'then' | symbol>]: Shape[Key] extends (...args: infer Args) => infer Output
    ? (...args: RemoteArguments<Args>) => RemoteResult<Output>
    : Remote<Shape[Key]>
}
