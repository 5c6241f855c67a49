import type { Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, atMost, type Timer } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import type { LocalClock } from '../membership/clock.ts'
import type { Directory } from '../membership/directory.ts'
import { Channel, LANES } from './entries.ts'
import { Inbox } from './inbox.ts'
import { Outbox } from './outbox.ts'
import { ReceiptKind } from '../routing/packet.ts'
import { Router } from '../routing/router.ts'
import type { Session } from '../membership/session.ts'
import type { Signer } from './signer.ts'

const PROBE_MS = 500
/** A drain ends after a round with no progress, or after the last round. */
const DRAIN_ROUND_MS = 1000
const DRAIN_ROUNDS = 5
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
    directory.events.on('reach', (session, reachable) => {
      returned ||= reachable
      for (const outbox of reachable ? this.#outboxes : []) outbox.resume(session)
    })
    directory.events.on('leave', (session) => PERISHABLE.forEach((channel) => this.outbox(channel).drop(session)))
    // The feed drops its own, once it has noted what is lost.
    const others = this.#outboxes.filter((_, channel) => channel !== Channel.Messages)
    directory.events.on('expire', (session) => others.forEach((outbox) => outbox.drop(session)))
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

  /** Waits until all that was posted, to one peer or to any, has been confirmed, or is not getting there. */
  async drain(only?: Session): Promise<void> {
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
    // A large message is confirmed only as a whole, so a link's shrinking queue is progress too.
    const { live } = this.#init.directory
    const left = (): number => live.reduce((sum, { route }) => sum + (route?.queuedBytes ?? 0), this.unconfirmedBytes)
    for (let round = 0, before = Infinity; round < DRAIN_ROUNDS && left() < before; round++) {
      before = left()
      await atMost(DRAIN_ROUND_MS, promise)
    }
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
