import type { Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, atMost, type Timer } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import { MESSAGES } from '../link/permissions.ts'
import type { LocalClock } from './clock.ts'
import type { Directory } from './directory.ts'
import { Channel, LANES } from './entries.ts'
import { Inbox } from './inbox.ts'
import { Outbox } from './outbox.ts'
import { ReceiptKind } from './packet.ts'
import { Router } from './router.ts'
import type { Session } from './session.ts'
import type { Signer } from './signer.ts'

const PROBE_MS = 500
/** What is dropped when a peer leaves: its requests must not start later, and its values will be out of date. */
const PERISHABLE = [Channel.Requests, Channel.LargeRequests, Channel.Variables]

export interface CourierInit {
  readonly directory: Directory
  readonly clock: LocalClock
  readonly signer: Signer
  readonly turn: Turn
  readonly limits: Limits
  readonly reporter: Reporter
}

/** Carries entries from end to end over any number of hops: in order, once, and across reroutes. */
export class Courier {
  readonly router: Router
  readonly inbox: Inbox
  readonly #outboxes: Outbox[]
  readonly #init: CourierInit
  #timer?: Timer
  #stopped = false

  constructor(init: CourierInit) {
    const { directory, limits } = this.#init = init
    this.router = new Router(directory, {
      packet: (from, packet, needs, via) => this.inbox.onPacket(from, packet, needs, via),
      receipt: (from, receipt) => {
        if (receipt.kind === ReceiptKind.Probe) this.inbox.onProbe(from, receipt)
        else this.outbox(receipt.channel).onReceipt(from, receipt)
      }
    })
    const shared = { ...init, self: directory.self, router: this.router, onSent: () => this.#probeLater() }
    this.inbox = new Inbox(shared)
    this.#outboxes = LANES.map((_, channel) =>
      new Outbox(channel, shared, channel === Channel.Messages ? limits.replayBytes : Infinity))

    let returned = false
    /** Peers that were given up while messages waited for them. They are told if they return. */
    const owedWord = new WeakSet<Session>()
    directory.events.on('reach', (session, reachable) => {
      returned ||= reachable
      for (const outbox of reachable ? this.#outboxes : []) outbox.resume(session)
    })
    directory.events.on('leave', (session) => PERISHABLE.forEach((channel) => this.outbox(channel).drop(session)))
    directory.events.on('expire', (session) => {
      const messages = this.outbox(Channel.Messages)
      const hasLost = !session.hasStopped && messages.holds(session, MESSAGES)
      for (const outbox of this.#outboxes) outbox.drop(session)
      if (hasLost) owedWord.add(session)
    })
    directory.events.on('join', (session) => {
      if (owedWord.delete(session)) this.outbox(Channel.Messages).postLoss(session, [[MESSAGES, Infinity]])
    })
    directory.events.on('change', (rerouted) => {
      if (rerouted || returned) probeSoon()
      returned = false
    })
    // After the records, so that the next hop knows the new routes when the probe comes.
    const probeSoon = init.turn.task(Phase.Packets, () => this.#probe(true))
  }

  get unconfirmedBytes(): number {
    return this.#outboxes.reduce((sum, outbox) => sum + outbox.unconfirmedBytes(), 0)
  }

  outbox(channel: Channel): Outbox {
    return this.#outboxes[channel] as Outbox
  }

  /** Waits until all that was posted, to one peer or to any, has been confirmed, or for `ms`. */
  async drain(ms: number, only?: Session): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>()
    const check = (): void => {
      if (this.#outboxes.every((outbox) => outbox.unconfirmedBytes(only) === 0)) resolve()
      else probeSoon()
    }
    // The tail of a backlog would otherwise wait for a delayed receipt.
    const probeSoon = this.#init.turn.task(Phase.Packets, () => this.#probe(true))
    const removers = this.#outboxes.map((outbox) => outbox.events.on('room', check))
    removers.push(this.#init.directory.events.on('change', check))
    this.#init.turn.flush()
    check()
    await atMost(ms, promise)
    for (const remove of removers) remove()
  }

  stop(): void {
    this.#stopped = true
    this.inbox.stop()
    clearTimeout(this.#timer)
  }

  #probe(everyone: boolean): void {
    if (this.#outboxes.filter((outbox) => outbox.probe(everyone)).length > 0) this.#probeLater()
  }

  #probeLater(): void {
    if (this.#stopped) return
    this.#timer ??= after(PROBE_MS, () => {
      this.#timer = undefined
      this.#probe(false)
    })
  }
}
