import { stopped } from '../base/errors.ts'
import { Queue } from '../base/queue.ts'
import { after, type Timer } from '../base/time.ts'
import { Channel, type Entry } from './entries.ts'
import type { Mesh } from './index.ts'
import type { Outbox } from './outbox.ts'
import { Pacer } from './pacer.ts'
import type { Session } from './session.ts'

type Audience = (entry: Entry) => readonly Session[]

/** The one ordered channel that topics and messages share. */
export class Feed {
  readonly outbox: Outbox
  readonly totals = { sent: 0, received: 0, lost: 0 }
  readonly #mesh: Mesh
  readonly #pacer: Pacer
  /** What was sent between the start and the first link. Absent from then on. */
  #early?: { entries: Queue<[Entry, Audience]>, bytes: number, timer: Timer, over: PromiseWithResolvers<void> }

  constructor(mesh: Mesh) {
    this.#mesh = mesh
    this.outbox = mesh.courier.outbox(Channel.Messages)
    this.#pacer = new Pacer(this.outbox, mesh.limits.replayBytes)
    mesh.directory.events.on('leave', () => this.#pacer.recheck())
  }

  get heldBytes(): number {
    return this.#early?.bytes ?? 0
  }

  /** Keeps what is sent from now on until `release`, or for the default deadline. */
  hold(): void {
    if (this.#early !== undefined) return
    const timer = after(this.#mesh.timeoutMs, () => this.release())
    this.#early = { entries: new Queue(), bytes: 0, timer, over: Promise.withResolvers() }
  }

  /** Resolves when there is room for more. `audience` is asked again later for an entry that has to wait. */
  post(entry: Entry, audience: Audience): Promise<void> {
    if (this.#mesh.isStopped) throw stopped()
    this.totals.sent++
    const to = audience(entry)
    const early = this.#early
    if (early === undefined) {
      if (to.length > 0) this.outbox.post(to, entry)
      return this.#pacer.after(to, entry.payload.length)
    }
    const { self, limits } = this.#mesh
    if (to.includes(self)) this.outbox.post([self], entry)
    early.entries.push([{ ...entry, payload: entry.payload.slice() }, audience])
    early.bytes += entry.payload.length + 256
    if (early.bytes > limits.replayBytes) this.release()
    return early.bytes > limits.replayBytes / 2 ? early.over.promise : this.#pacer.after([], entry.payload.length)
  }

  /** Sends what was held to the peers that are there now. */
  release(): void {
    const early = this.#early
    if (early === undefined) return
    this.#early = undefined
    clearTimeout(early.timer)
    for (let held = early.entries.shift(); held !== undefined; held = early.entries.shift()) {
      const to = held[1](held[0]).filter((session) => session !== this.#mesh.self)
      if (to.length > 0) this.outbox.post(to, held[0])
    }
    early.over.resolve()
  }
}
