import { Reader, TextCache } from '../base/bytes.ts'
import { PinetError, quote, toPinetError } from '../base/errors.ts'
import { Queue } from '../base/queue.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, now, type Timer } from '../base/time.ts'
import type { Link } from '../link/index.ts'
import type { LocalClock, Peers, Session } from '../membership/index.ts'
import {
  type Channel,
  isModest,
  type Packet,
  type Receipt,
  ReceiptKind,
  type Router,
  type Routes
} from '../routing/index.ts'
import { WIRE_OVERHEAD } from './backlog.ts'
import { readBodyHead, signedContext } from './body.ts'
import { receiptBytesOf, receiptDelayOf } from './budgets.ts'
import { type Entry, EntryType, isTimed, readEntry, unwrapRelayed } from './entries.ts'
import type { Signer } from './signer.ts'

const RELAYED_TYPES = [EntryType.Topic, EntryType.Message, EntryType.Gap, EntryType.Missed]

export type EntryHandler = (from: Session, entry: Entry) => void

/** Keeps back the receipt for one batch, and so for all after it, which in time makes its sender wait. */
export interface Hold {
  add(): void
  /** Call it once for each `add`. */
  release(): void
}

/** How far one peer's batches on one channel have come. */
interface Progress {
  readonly from: Session
  readonly channel: Channel
  last: number
  unconfirmedBytes: number
  unconfirmedSince: number
  /** A resend has been asked for, and nothing has come in order since. */
  asked: boolean
  /** Each has the serial that came before its batch. */
  holds?: Queue<{ before: number, count: number }>
}

export interface InboxInit {
  readonly peers: Peers
  readonly routes: Routes
  readonly router: Pick<Router, 'sendReceipt'>
  readonly clock: LocalClock
  readonly signer: Signer
  readonly reporter: Reporter
}

/** The receiving end of every channel. It delivers each origin's batches in order and once, and confirms them. */
export class Inbox {
  readonly #init: InboxInit
  readonly #handlers: Array<EntryHandler | undefined> = []
  readonly #progress = new WeakMap<Session, Progress[]>()
  readonly #unconfirmed = new Set<Progress>()
  readonly #reported = new WeakSet<Session>()
  readonly #names = new TextCache()
  /** The batch that is being delivered. */
  #current?: { progress: Progress, before: number, clock: number, hold?: Hold }
  #timer?: Timer
  #stopped = false

  constructor(init: InboxInit) {
    this.#init = init
    this.on(EntryType.Clock, (from, { stamp }) => isModest(stamp) && from.originClock.hear(stamp))
    this.on(EntryType.Relayed, (member, entry) => this.#onRelayed(member, entry))
  }

  on(type: EntryType, handler: EntryHandler): void {
    const earlier = this.#handlers[type]
    this.#handlers[type] = earlier === undefined
      ? handler
      : (from, entry) => {
          earlier(from, entry)
          handler(from, entry)
        }
  }

  /** For the batch that is being delivered. */
  hold(): Hold | undefined {
    const current = this.#current
    if (current === undefined || current.hold !== undefined) return current?.hold
    const { progress, before } = current
    const held = { before, count: 0 }
    const holds = progress.holds ??= new Queue()
    return current.hold = {
      add: () => held.count++ === 0 && holds.push(held),
      release: () => {
        if (--held.count > 0 || holds.at(0) !== held) return
        while (holds.at(0)?.count === 0) holds.shift()
        this.#confirm(progress)
      }
    }
  }

  /** When the origin made the entry that is being delivered, on this peer's `now()`. Version 1 stamps only batches. */
  timeOf(from: Session, stamp: number): number {
    if (stamp > 0 && isModest(stamp)) {
      from.originClock.hear(stamp)
      return from.originClock.localTimeOf(stamp)
    }
    const time = now()
    const isOrigin = this.#current?.progress.from === from && from !== this.#init.peers.self
    return isOrigin ? time - Math.max(0, from.clock.at(time) - (this.#current?.clock ?? 0)) : time
  }

  onPacket(from: Session, packet: Packet, needs: number, via?: Link): void {
    const progress = this.#progressOf(from, packet.channel)
    const before = progress.last
    try {
      const reader = new Reader(packet.body)
      const { serial, clock, sole } = readBodyHead(reader)
      this.#init.clock.check()
      if (serial <= before) return
      if (needs > before) return progress.asked ? undefined : this.#askForResend(progress)
      if (via !== undefined) this.#authenticate(from, packet, sole)
      from.clock.hear(clock)
      progress.last = serial
      progress.asked = false
      this.#current = { progress, before, clock }
      while (!reader.done && !this.#stopped) {
        const entry = readEntry(reader, this.#names)
        this.#handlers[entry.type]?.(from, entry)
      }
    } catch (thrown) {
      // A forwarder does not look inside, so only the origin's own link is to blame.
      if (via?.remote.boot === from.boot) throw thrown
      if (this.#reported.has(from)) return
      this.#reported.add(from)
      const { code, message } = toPinetError(thrown, 'INVALID')
      this.#init.reporter.error(new PinetError(code, `Dropped a packet from ${quote(from.info.name)}: ${message}`))
    } finally {
      this.#current = undefined
      if (progress.last > before) this.#confirmInTime(progress, packet.body.length + WIRE_OVERHEAD)
    }
  }

  onProbe(from: Session, { channel, serial }: Receipt): void {
    const progress = this.#progressOf(from, channel)
    if (serial > progress.last) this.#askForResend(progress)
    else this.#confirm(progress)
  }

  /** Confirms what has come, so that its senders know exactly what has not. */
  stop(): void {
    for (const progress of this.#unconfirmed) this.#confirm(progress)
    this.#stopped = true
    clearTimeout(this.#timer)
  }

  #onRelayed(member: Session, wrapped: Entry): void {
    const { peers, routes } = this.#init
    const known = peers.byBoot(wrapped.id)
    const origin = known ?? member
    // A spectator of two members hears each origin from one of them.
    const isFromMine = (routes.to(origin)?.link.remote.boot ?? member.boot) === member.boot
    if (!peers.self.isSpectator || !isFromMine) return
    const entry = unwrapRelayed(wrapped, this.#names)
    if (!RELAYED_TYPES.includes(entry.type)) return
    // A reading of a clock that this peer does not know must not pass for one of the member's.
    this.#handlers[entry.type]?.(origin, known === undefined && isTimed(entry) ? { ...entry, stamp: 0 } : entry)
  }

  #authenticate(from: Session, { channel, signature, body }: Packet, sole: number): void {
    const { peers: { self }, signer } = this.#init
    if (signature.length === 0 && !self.profile.sign) return
    if (signature.length === 0) {
      throw new PinetError('DENIED', 'it is not signed, and this peer has `sign: true`. On /core, pass `privateKey`.')
    }
    const isOurs = sole === 0 || sole === self.boot
    if (isOurs && signer.verify(from.info.id, signedContext(from, channel), body, signature)) return
    throw new PinetError('DENIED', 'its signature is wrong, so it was forged or altered on the way.')
  }

  #confirmInTime(progress: Progress, bytes: number): void {
    const { routes, peers } = this.#init
    const isDue = (progress.unconfirmedBytes += bytes) >= receiptBytesOf(routes.to(progress.from), progress.channel)
    if (isDue || progress.from === peers.self) return this.#confirm(progress)
    if (this.#unconfirmed.has(progress) || this.#stopped) return
    progress.unconfirmedSince = now()
    this.#unconfirmed.add(progress)
    this.#timer ??= after(receiptDelayOf(undefined), () => this.#confirmOverdue())
  }

  #confirmOverdue(): void {
    const tickMs = receiptDelayOf(undefined)
    for (const progress of this.#unconfirmed) {
      const delayMs = receiptDelayOf(this.#init.routes.to(progress.from))
      if (now() - progress.unconfirmedSince >= delayMs - tickMs) this.#confirm(progress)
    }
    this.#timer = this.#unconfirmed.size > 0 ? after(tickMs, () => this.#confirmOverdue()) : undefined
  }

  #confirm(progress: Progress): void {
    const { from, channel, last } = progress
    const { router } = this.#init
    const held = progress.holds?.at(0)
    progress.unconfirmedBytes = 0
    this.#unconfirmed.delete(progress)
    router.sendReceipt(from, ReceiptKind.Ack, channel, held?.before ?? last)
    if (held !== undefined && from.speaksV2) router.sendReceipt(from, ReceiptKind.Unread, channel, last)
  }

  #askForResend(progress: Progress): void {
    progress.asked = true
    this.#init.router.sendReceipt(progress.from, ReceiptKind.Nack, progress.channel, progress.last)
  }

  #progressOf(from: Session, channel: Channel): Progress {
    let channels = this.#progress.get(from)
    if (channels === undefined) this.#progress.set(from, channels = [])
    return channels[channel] ??= { from, channel, last: 0, unconfirmedBytes: 0, unconfirmedSince: 0, asked: false }
  }
}
