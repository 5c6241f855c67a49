import { Queue } from '../base/queue.ts'
import type { Lane } from './lanes.ts'

interface Frame {
  readonly lane: Lane
  /** Where it ends in its lane, and once it is written, in the path's stream. */
  readonly laneEnd: number
  streamEnd: number
  readonly onLost: () => void
}

/** The frames that have to be sent another way if their path loses them. */
export class UnconfirmedFrames {
  readonly #unwritten = new Set<Frame>()
  readonly #written = new Queue<Frame>()

  add(lane: Lane, laneEnd: number, onLost: () => void): void {
    this.#unwritten.add({ lane, laneEnd, streamEnd: 0, onLost })
  }

  has(lane: Lane): boolean {
    for (let i = this.#written.length - 1; i >= 0; i--) if (this.#written.at(i)?.lane === lane) return true
    return [...this.#unwritten].some((frame) => frame.lane === lane)
  }

  /** Call it after each write. */
  noteWritten(streamEnd: number, lanes: { lane(lane: Lane): { written: number } }): void {
    if (this.#unwritten.size === 0) return
    for (const frame of this.#unwritten) {
      if (lanes.lane(frame.lane).written < frame.laneEnd) continue
      frame.streamEnd = streamEnd
      this.#unwritten.delete(frame)
      this.#written.push(frame)
    }
  }

  confirm(total: number): void {
    while ((this.#written.at(0)?.streamEnd ?? Infinity) <= total) this.#written.shift()
  }

  /** Treats those of one lane, or all, as lost. They may still arrive. */
  giveUp(only?: Lane): void {
    const isLost = ({ lane }: Frame): boolean => lane === (only ?? lane)
    const written = this.#written.takeAll()
    const lost = [...written, ...this.#unwritten].filter(isLost)
    for (const frame of written) if (!isLost(frame)) this.#written.push(frame)
    for (const frame of lost) this.#unwritten.delete(frame)
    for (const { onLost } of lost) onLost()
  }
}
