import { now } from '../base/time.ts'

const TICKS_PER_PING = 4
const PINGS_PER_DEADLINE = 4
const LONGEST_TICK_MS = 500
/** How long a link has to answer once there is reason to think that its peer has restarted. */
const SUSPECT_MS = 2000

/** Pings a neighbour, and says when it has been silent for too long. Any byte is a sign of life. */
export class Heartbeat {
  readonly #deadAfterMs: number
  readonly #ping: () => void
  readonly #timer: ReturnType<typeof setInterval>
  #silentMs = 0
  #allowedMs: number
  #heard = false

  constructor(deadAfterMs: number, ping: () => void, onDead: (silentMs: number) => void) {
    this.#deadAfterMs = this.#allowedMs = deadAfterMs
    this.#ping = ping
    const tickMs = Math.min(LONGEST_TICK_MS, deadAfterMs / PINGS_PER_DEADLINE / TICKS_PER_PING)
    let last = now()
    let ticks = 0
    this.#timer = setInterval(() => {
      // A late tick means that this process was frozen or busy, which says nothing about the other one.
      const elapsed = Math.min(now() - last, 4 * tickMs)
      last = now()
      this.#silentMs = this.#heard ? 0 : this.#silentMs + elapsed
      this.#heard = false
      if (this.#silentMs >= this.#allowedMs) onDead(this.#allowedMs)
      else if (++ticks % TICKS_PER_PING === 0) ping()
    }, tickMs)
  }

  heard(): void {
    this.#heard = true
    this.#allowedMs = this.#deadAfterMs
  }

  suspect(): void {
    this.#allowedMs = Math.min(this.#allowedMs, this.#silentMs + SUSPECT_MS)
    this.#ping()
  }

  stop(): void {
    clearInterval(this.#timer)
  }
}
