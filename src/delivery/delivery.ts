import { TextCache } from '../base/bytes.ts'
import type { Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, type Timer } from '../base/time.ts'
import { Phase, type Turn } from '../base/turn.ts'
import type { Link } from '../link/index.ts'
import type { LocalClock, Peers, Session } from '../membership/index.ts'
import { type Arrivals, Channel, LANES, ReceiptKind, type Router, type Routes } from '../routing/index.ts'
import { entriesOf } from './body.ts'
import { checkEntry } from './guest-rights.ts'
import { Inbox } from './inbox.ts'
import { Outbox } from './outbox.ts'
import type { Signer } from './signer.ts'

const PROBE_TICK_MS = 250
/** What is dropped when a peer leaves: its requests must not start later, and its values will be out of date. */
const PERISHABLE = [Channel.Requests, Channel.LargeRequests, Channel.Variables]

/** What the layers above use of delivery. */
export interface Channels {
  readonly inbox: Pick<Inbox, 'on' | 'hold' | 'timeOf'>
  outbox(channel: Channel): Outbox
}

export interface DeliveryInit {
  readonly peers: Peers
  readonly routes: Routes
  readonly router: Pick<Router, 'send' | 'sendReceipt'>
  readonly clock: LocalClock
  readonly signer: Signer
  readonly turn: Turn
  readonly limits: Limits
  readonly reporter: Reporter
}

/** Carries entries from end to end over any number of hops: in order, once, and across reroutes. */
export class Delivery implements Channels {
  readonly inbox: Inbox
  /** For the router. */
  readonly arrivals: Arrivals
  readonly #outboxes: Outbox[]
  readonly #routes: Routes
  readonly #probeSoon: () => void
  #inDoubt: Array<(session: Session) => boolean> = []
  #timer?: Timer
  #stopped = false

  constructor(init: DeliveryInit) {
    const shared = { ...init, self: init.peers.self, onSent: () => this.#probeLater() }
    const names = new TextCache()
    this.#routes = init.routes
    this.inbox = new Inbox(init)
    this.#outboxes = LANES.map((_, channel) =>
      new Outbox(channel, shared, channel === Channel.Messages ? init.limits.replayBytes : Infinity))
    this.arrivals = {
      packet: (from, packet, needs, via) => this.inbox.onPacket(from, packet, needs, via),
      receipt: (from, receipt) => {
        if (receipt.kind === ReceiptKind.Probe) this.inbox.onProbe(from, receipt)
        else this.outbox(receipt.channel).onReceipt(from, receipt)
      },
      checkGuest(permissions, body) {
        for (const entry of entriesOf(body, names)) checkEntry(permissions, entry)
      }
    }
    // After the records, so that the next hop knows the new routes when the probe comes.
    this.#probeSoon = init.turn.task(Phase.Packets, () => {
      const tests = this.#inDoubt.splice(0)
      this.#probe((session) => tests.some((test) => test(session)))
    })
  }

  outbox(channel: Channel): Outbox {
    return this.#outboxes[channel] as Outbox
  }

  /** What may not have arrived at the peers that count. Of an absent peer's, only messages still can. */
  bytesInDoubt(counts: (session: Session) => boolean): number {
    return this.#outboxes.reduce((sum, outbox, channel) => sum + outbox.bytesInDoubt((session) =>
      counts(session) && (session.isReachable || (channel === Channel.Messages && !session.hasStopped))), 0)
  }

  /** Asks these peers now what has arrived, and sends again what has not. */
  probe(test: (session: Session) => boolean = () => true): void {
    this.#inDoubt.push(test)
    this.#probeSoon()
  }

  onMove(link: Link): void {
    this.probe((session) => this.#routes.to(session)?.link === link)
  }

  onReachable(session: Session): void {
    for (const outbox of this.#outboxes) outbox.resume(session)
    if (this.#outboxes.some((outbox) => outbox.backlog(session) > 0)) this.probe((other) => other === session)
  }

  onLeave(session: Session): void {
    for (const channel of PERISHABLE) this.outbox(channel).drop(session)
  }

  onExpire(session: Session): void {
    for (const outbox of this.#outboxes) outbox.drop(session)
  }

  stop(): void {
    this.#stopped = true
    this.inbox.stop()
    clearTimeout(this.#timer)
  }

  #probe(atOnce: (session: Session) => boolean): void {
    if (this.#outboxes.filter((outbox) => outbox.probe(atOnce)).length > 0) this.#probeLater()
  }

  #probeLater(): void {
    if (this.#stopped) return
    this.#timer ??= after(PROBE_TICK_MS, () => {
      this.#timer = undefined
      this.#probe(() => false)
    })
  }
}
