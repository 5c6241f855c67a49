import { Emitter } from '../base/emitter.ts'
import { PinetError, quote, stopped } from '../base/errors.ts'
import { Queue } from '../base/queue.ts'
import { after, type Timer } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import { MESSAGES } from '../link/permissions.ts'
import { Channel, type Entry, EntryType } from './entries.ts'
import type { Mesh } from '../peer/mesh.ts'
import type { Outbox } from './outbox.ts'
import { Pacer } from './pacer.ts'
import { linkName, type Session } from '../membership/session.ts'

type Audience = (entry: Entry) => readonly Session[]

/** The one ordered channel that topics and messages share, and the word of what it has lost. */
export class Feed {
  /** `gap`: `name` is a topic, `MESSAGES`, or empty for any topic. A count of `Infinity` is an unknown one. */
  readonly events = new Emitter<{ gap: [from: Session, name: string, count: number] }>()
  readonly outbox: Outbox
  hasPublished = false
  readonly totals = { sent: 0, received: 0, lost: 0 }
  readonly #mesh: Mesh
  readonly #pacer: Pacer
  #refused = false
  /** What was sent between the start and the first link. Absent from then on. */
  #early?: { entries: Queue<[Entry, Audience]>, bytes: number, timer: Timer, over: PromiseWithResolvers<void> }

  constructor(mesh: Mesh) {
    this.#mesh = mesh
    this.outbox = mesh.courier.outbox(Channel.Messages)
    this.#pacer = new Pacer(this.outbox, mesh.limits.replayBytes)
    const givenUp = new WeakMap<Session, string[]>()
    mesh.courier.inbox.on(EntryType.Gap, (from, { name, stamp }) => this.lose(from, name, stamp || Infinity))
    mesh.directory.events.on('leave', (session) => {
      this.#pacer.recheck()
      for (const state of session.offered('state')) {
        const [word, boot, name = ''] = state.split(' ')
        if (word === 'unsent' && boot === linkName(mesh.self.boot)) this.lose(session, name, Infinity)
      }
    })
    mesh.directory.events.on('expire', (session) => {
      // It misses whatever is published from now on, too.
      const names = this.#unconfirmed(session).filter((name) => name !== '')
      if (session.arrival > 0 && session.offered('subscription').size > 0) names.push('')
      givenUp.set(session, names)
      this.outbox.drop(session)
    })
    // Its record can be back before its route is, and the word has to come ahead of what is published next.
    mesh.directory.events.on('offer', (session, _kind, _name, present) => {
      if (!present) return
      const names = givenUp.get(session)?.filter((name) => name !== '' || this.hasPublished) ?? []
      givenUp.delete(session)
      this.outbox.postLoss(session, names.map((name) => [name, Infinity]))
    })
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
    if (this.#mesh.isStopped) return this.#refuse()
    this.totals.sent++
    const to = audience(entry)
    const early = this.#early
    if (early === undefined) {
      if (to.length > 0) this.outbox.post(to, entry)
      return this.#pacer.after(to, entry.payload.length)
    }
    const { self, limits } = this.#mesh
    if (to.includes(self)) this.outbox.post([self], entry)
    const thenOrNow: Audience = (held) => [...new Set([...to, ...audience(held)])]
    early.entries.push([{ ...entry, payload: entry.payload.slice() }, thenOrNow])
    early.bytes += entry.payload.length + 256
    if (early.bytes > limits.replayBytes) this.release()
    return early.bytes > limits.replayBytes / 2 ? early.over.promise : this.#pacer.after([], entry.payload.length)
  }

  /** Sends what was held to the peers that are there now, and to those that were there when it was posted. */
  release(): void {
    const early = this.#early
    if (early === undefined) return
    this.#early = undefined
    clearTimeout(early.timer)
    for (let held = early.entries.shift(); held !== undefined; held = early.entries.shift()) {
      const to = held[1](held[0]).filter((session) => session !== this.#mesh.self && session.counter > 0)
      if (to.length > 0) this.outbox.post(to, held[0])
    }
    early.over.resolve()
  }

  lose(from: Session, name: string, count: number): void {
    if (count !== Infinity) this.totals.lost += count
    this.events.emit('gap', from, name, count)
  }

  /** At a stop: tells this peer's user, and through its record each receiver, of what may not have arrived. */
  confess(): void {
    const { directory, gossip, reporter } = this.#mesh
    const short = directory.live.filter((session) => this.outbox.backlog(session) > 0)
    for (const session of short) {
      for (const name of this.#unconfirmed(session)) gossip.announce('state', `unsent ${linkName(session.boot)} ${name}`, true)
    }
    if (short.length === 0) return
    const names = short.slice(0, 5).map(({ info }) => quote(info.name)).join(', ')
    reporter.error(new PinetError('STOPPED', `Stopped before ${names} had confirmed all messages. To wait longer, stop once stats().bytesUnconfirmed is 0.`))
  }

  /** The kinds of entry that a peer has yet to confirm, as the names of gaps. */
  #unconfirmed(session: Session): string[] {
    return [...new Set(this.outbox.unconfirmedNames(session).map((name) => name === MESSAGES ? name : ''))]
  }

  /** A timer that publishes may outlive the peer, and must not end the process for it. */
  #refuse(): Promise<void> {
    if (!this.#refused) this.#mesh.reporter.error(stopped())
    this.#refused = true
    return nextTurn()
  }
}
