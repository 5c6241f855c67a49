import { Queue } from '../base/queue.ts'
import { after, now, type Timer } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import type { Pipe } from '../stack/pipe.ts'

/** The state of the way from one peer to another. */
export interface Condition {
  cut: boolean
  held: boolean
  delayMs: number
  bytesPerMs: number
}

export const HEALTHY: Readonly<Condition> = { cut: false, held: false, delayMs: 0, bytesPerMs: Infinity }

const PACKET_BYTES = 1448

interface Packet {
  readonly size: number
  readonly arrive: () => void
  at: number
}

/** One direction between two peers, for all of their connections. A packet waits its turn, leaves, and flies. */
export class Direction {
  readonly condition = { ...HEALTHY }
  readonly #waiting = new Queue<Packet>()
  readonly #flying = new Queue<Packet>()
  #freeAt = 0
  #timer?: Timer

  get isClear(): boolean {
    const { held, delayMs, bytesPerMs } = this.condition
    return !held && delayMs === 0 && bytesPerMs === Infinity && this.#waiting.length + this.#flying.length === 0
  }

  change(changes: Partial<Condition>): void {
    this.#advance()
    Object.assign(this.condition, changes)
    this.#freeAt = now()
    this.#advance()
  }

  send(size: number, arrive: () => void): void {
    if (this.isClear) return arrive()
    this.#waiting.push({ size, arrive, at: now() })
    this.#advance()
  }

  #advance(): void {
    clearTimeout(this.#timer)
    const { held, delayMs, bytesPerMs } = this.condition
    if (held) return
    const time = now()
    let next = Infinity
    for (let packet = this.#waiting.at(0); packet !== undefined; packet = this.#waiting.at(0)) {
      const leftAt = Math.max(this.#freeAt, packet.at) + packet.size / bytesPerMs
      if (leftAt > time) {
        next = leftAt
        break
      }
      this.#waiting.shift()
      this.#freeAt = leftAt
      packet.at = leftAt + delayMs
      this.#flying.push(packet)
    }
    while ((this.#flying.at(0)?.at ?? Infinity) <= time) this.#flying.shift()?.arrive()
    next = Math.min(next, this.#flying.at(0)?.at ?? Infinity)
    if (next < Infinity) this.#timer = after(Math.ceil(next - time), () => this.#advance())
  }
}

/** One direction of one connection. */
export class Wire {
  sink?: Parameters<Pipe['attach']>[0]
  readonly #arrived: Array<Uint8Array | undefined> = []
  #closed = false

  /** Its bytes cross each of `directions` in turn. */
  constructor(private readonly directions: readonly Direction[], private readonly onEnd: () => void) {}

  get isCut(): boolean {
    return this.directions.some(({ condition }) => condition.cut)
  }

  /** With no bytes, the end of the stream. */
  push(bytes?: Uint8Array): void {
    if (this.#closed) return
    if (bytes === undefined || this.directions.every(({ condition }) => condition.bytesPerMs === Infinity)) {
      return this.#cross(bytes, 0)
    }
    for (let at = 0; at < bytes.length; at += PACKET_BYTES) this.#cross(bytes.subarray(at, at + PACKET_BYTES), 0)
  }

  close(): void {
    this.#closed = true
    void nextTurn().then(() => this.sink?.end())
  }

  #cross(bytes: Uint8Array | undefined, step: number): void {
    const direction = this.directions[step]
    if (direction !== undefined) return direction.send(bytes?.length ?? 0, () => this.#cross(bytes, step + 1))
    if (this.#arrived.push(bytes) === 1) void nextTurn().then(() => this.#deliver())
  }

  #deliver(): void {
    for (const bytes of this.#arrived.splice(0)) {
      if (this.#closed) return
      if (bytes === undefined) this.onEnd()
      else this.sink?.data(bytes)
    }
  }
}
