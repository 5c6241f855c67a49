import { after, now, type Timer } from '../../src/base/time.ts'
import type { Settings } from './options.ts'

/** How long a broker that has stalled may take to work through the commands that piled up. */
const CATCH_UP_MS = 1000

interface Ping {
  readonly sentAt: number
  readonly answered: PromiseWithResolvers<void>
}

/**
 * Bounds the age of what comes from the broker with no clock but this one. A message that follows the answer to a
 * ping left the broker after that ping was sent. There is never more than one ping under way, so a stall of the
 * broker, the network or this process shows as one old ping.
 */
export class Heartbeat {
  readonly intervalMs: number
  readonly #maxDelayMs: number
  #freshAt = now()
  #answeredAt = now()
  #ping?: Ping
  /** For those who began to wait while a ping was under way. */
  #next?: PromiseWithResolvers<void>
  #timer?: Timer
  #catchingUpUntil = 0
  #sawLate = false
  #isStopped = false

  constructor({ permissions, maxDelayMs }: Settings, deadAfterMs: number, private readonly sendPing: () => void) {
    const { write = [], call = [] } = permissions
    // Pings are frequent only where there are commands to date.
    this.#maxDelayMs = write.length + call.length > 0 ? maxDelayMs : Infinity
    this.intervalMs = Math.min(this.#maxDelayMs, deadAfterMs, 60_000) / 4
  }

  /** When the ping that is under way was sent. */
  get waitingSince(): number | undefined {
    return this.#ping?.sentAt
  }

  /** Asked as each message comes. */
  isLate(): boolean {
    const isLate = now() - this.#freshAt > this.#maxDelayMs
    this.#sawLate ||= isLate
    return isLate
  }

  /** Resolves when the broker has answered a ping that was sent after this call. Never settles after `stop`. */
  roundTrip(): Promise<void> {
    const { promise } = this.#next ??= Promise.withResolvers()
    if (this.#ping === undefined) this.#send()
    return promise
  }

  onAnswer(): void {
    const ping = this.#ping
    if (ping === undefined) return
    this.#ping = undefined
    ping.answered.resolve()
    // A broker takes its sockets in turn, so after a stall it may answer a new ping before it passes on an old command.
    // Commands count as fresh again once a whole round trip has brought none.
    const endsStall = now() - this.#answeredAt > this.#maxDelayMs
    this.#answeredAt = now()
    if (endsStall) this.#catchingUpUntil = now() + CATCH_UP_MS
    const isCatchingUp = endsStall || (this.#sawLate && now() < this.#catchingUpUntil)
    if (!isCatchingUp) this.#freshAt = ping.sentAt
    const waitMs = ping.sentAt + this.intervalMs - now()
    if (isCatchingUp || this.#next !== undefined || waitMs <= 0) this.#send()
    else if (!this.#isStopped) this.#timer = after(waitMs, () => this.#send())
  }

  stop(): void {
    this.#isStopped = true
    clearTimeout(this.#timer)
  }

  #send(): void {
    if (this.#isStopped) return
    clearTimeout(this.#timer)
    this.#ping = { sentAt: now(), answered: this.#next ?? Promise.withResolvers() }
    this.#next = undefined
    this.#sawLate = false
    this.sendPing()
  }
}
