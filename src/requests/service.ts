import type { RequestOptions } from '../api/common.ts'
import { checkPositive } from '../base/arguments.ts'
import { invalid, quote } from '../base/errors.ts'
import { KiB, MiB } from '../base/limits.ts'
import { EntryType } from '../delivery/index.ts'
import type { Session } from '../membership/index.ts'

/** Who may make a request: a guest with that right on its name, only members, or anyone in the mesh. */
export type Access = 'call' | 'read' | 'write' | 'member' | 'open'

export const REQUEST_TYPES = {
  call: EntryType.Call,
  read: EntryType.Read,
  write: EntryType.Write,
  member: EntryType.Member,
  open: EntryType.Open
} as const satisfies Record<Access, EntryType>

export const REQUEST_KEYS = ['timeoutMs', 'signal'] as const

export interface SendOptions extends RequestOptions {
  /** Bytes that a streaming service may run ahead of its reader. */
  window?: number
  /** On this peer's `now()`, for a request that carries on another. It bounds no wait for a stream's items. */
  deadline?: number
}

export interface ServiceContext {
  readonly session: Session
  /** On this peer's `now()`. */
  readonly deadline: number
  /** Fires when the caller aborts, times out or is lost. */
  readonly signal: AbortSignal
  /** Throws unless the caller is still waiting. Call it after any `await` that comes before an effect. */
  checkInTime(): void
}

/** Answers one kind of request. An async iterable is streamed. A thrown `PinetError` reaches the caller as it is. */
export type Service = (input: unknown, context: ServiceContext) => unknown

/** By default a stream's reader allows this many bytes ahead of what it has consumed, which is at most 64 items. */
export const STREAM_WINDOW = 1 * MiB

/** `bySize`: its reader chose a window, and so an item counts as little more than its bytes. */
export function itemCost(payload: Uint8Array, bySize: boolean): number {
  return bySize ? payload.length + 32 : Math.max(payload.length, 16 * KiB)
}

export function checkRequestOptions(options: RequestOptions): void {
  if (typeof options !== 'object' || options === null) throw invalid(`The options must be an object, not ${quote(options)}.`)
  checkPositive('timeoutMs', options.timeoutMs)
  const { signal } = options
  if (signal === undefined) return
  if (typeof signal?.addEventListener !== 'function') throw invalid(`signal must be an AbortSignal, not ${quote(signal)}.`)
  if (signal.aborted) throw signal.reason
}
