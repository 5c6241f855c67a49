import { PinetError } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { Channel } from '../delivery/index.ts'
import type { Session } from '../membership/index.ts'
import type { ServiceContext } from './service.ts'

/** One request that is being served. Most end at once, so what only slow ones need is made on demand. */
export class Running implements ServiceContext {
  channel = Channel.Replies
  ended?: PinetError
  credit = 0
  /** Of a stream: its items count as their size. */
  bySize = false
  wake?: () => void
  #controller?: AbortController

  /** `deadline` is monotonic time: once a request is accepted, a step of the wall clock must not fail it. */
  constructor(readonly session: Session, readonly id: number, readonly name: string, readonly deadline: number) {}

  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.ended !== undefined) this.#controller.abort(this.ended)
    return this.#controller.signal
  }

  get isLate(): boolean {
    return now() > this.deadline
  }

  checkInTime(): void {
    if (this.ended !== undefined) throw this.ended
    if (this.isLate) throw new PinetError('TIMEOUT', 'The deadline passed before the request could start.')
  }

  abort(reason: PinetError): void {
    this.ended = reason
    this.#controller?.abort(reason)
    this.wake?.()
  }
}
