import type { Untyped } from './common.ts'
import type { CallContext, CallOptions } from './rpc.ts'
import type { Message } from './topics.ts'

export interface OutgoingCall {
  readonly name: string
  readonly input: Untyped
  readonly options: CallOptions
}

export interface IncomingCall extends CallContext {
  readonly name: string
  readonly input: Untyped
}

/** Middleware, in the order of `use`. Each hook goes on by calling `next`, with a changed argument if it likes. */
export interface Plugin {
  /** Around each call that this peer makes. */
  call?(call: OutgoingCall, next: (call?: OutgoingCall) => Promise<Untyped>): Promise<unknown>
  /** Around each of this peer's handlers, after its schema. */
  handle?(call: IncomingCall, next: (call?: IncomingCall) => Promise<Untyped>): unknown
  /** Before each `message` event. Not calling `next` consumes the message. */
  message?(message: Message, next: (message?: Message) => void): unknown
  /** When the plugin is removed or the peer stops. */
  dispose?(): unknown
}
