import { Reader, TextCache } from '../base/bytes.ts'
import { PinetError, quote, toPinetError } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, type Timer } from '../base/time.ts'
import type { Link } from '../link/link.ts'
import type { LocalClock } from '../membership/clock.ts'
import { type Channel, type Entry, type EntryType, readEntry } from './entries.ts'
import { costOf, type Packet, readBodyHead, type Receipt, ReceiptKind, signedContext } from '../routing/packet.ts'
import type { Router } from '../routing/router.ts'
import type { Session } from '../membership/session.ts'
import type { Signer } from './signer.ts'

const ACK_BYTES = 32 * KiB
/** A trickle is confirmed this late, so that one receipt covers many packets. */
const ACK_DELAY_MS = 200

export type EntryHandler = (from: Session, entry: Entry) => void

/** How far one peer's batches on one channel have come. */
interface Progress {
  readonly from: Session
  readonly channel: Channel
  last: number
  unconfirmedBytes: number
  /** A resend has been asked for, and nothing has come in order since. */
  asked: boolean
}

export interface InboxInit {
  readonly self: Session
  readonly router: Router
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
  #timer?: Timer
  #stopped = false

  constructor(init: InboxInit) {
    this.#init = init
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

  onPacket(from: Session, packet: Packet, needs: number, via?: Link): void {
    try {
      const reader = new Reader(packet.body)
      const { serial, clock, sole } = readBodyHead(reader)
      this.#init.clock.check()
      if (via !== undefined) {
        const progress = this.#progressOf(from, packet.channel)
        if (serial <= progress.last) return
        if (needs > progress.last) return progress.asked ? undefined : this.#confirm(progress, ReceiptKind.Nack)
        this.#authenticate(from, packet, sole)
        from.clock.hear(clock)
        this.#advance(progress, serial, costOf(packet.body))
      }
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
    }
  }

  onProbe(from: Session, { channel, serial }: Receipt): void {
    const progress = this.#progressOf(from, channel)
    this.#confirm(progress, serial > progress.last ? ReceiptKind.Nack : ReceiptKind.Ack)
  }

  stop(): void {
    this.#stopped = true
    clearTimeout(this.#timer)
  }

  #authenticate(from: Session, { channel, signature, body }: Packet, sole: number): void {
    const { self, signer } = this.#init
    if (signature.length === 0 && !self.profile.sign) return
    if (signature.length === 0) {
      throw new PinetError('DENIED', 'it is not signed, and this peer has `sign: true`. On /core, pass `privateKey`.')
    }
    const isOurs = sole === 0 || sole === self.boot
    if (isOurs && signer.verify(from.info.id, signedContext(from, channel), body, signature)) return
    throw new PinetError('DENIED', 'its signature is wrong, so it was forged or altered on the way.')
  }

  #advance(progress: Progress, serial: number, cost: number): void {
    progress.last = serial
    progress.asked = false
    progress.unconfirmedBytes += cost
    if (progress.unconfirmedBytes >= ACK_BYTES) return this.#confirm(progress, ReceiptKind.Ack)
    this.#unconfirmed.add(progress)
    if (this.#stopped) return
    this.#timer ??= after(ACK_DELAY_MS, () => {
      this.#timer = undefined
      for (const waiting of this.#unconfirmed) this.#confirm(waiting, ReceiptKind.Ack)
    })
  }

  #confirm(progress: Progress, kind: ReceiptKind): void {
    progress.unconfirmedBytes = 0
    progress.asked ||= kind === ReceiptKind.Nack
    this.#unconfirmed.delete(progress)
    this.#init.router.sendReceipt(progress.from, kind, progress.channel, progress.last)
  }

  #progressOf(from: Session, channel: Channel): Progress {
    let channels = this.#progress.get(from)
    if (channels === undefined) this.#progress.set(from, channels = [])
    return channels[channel] ??= { from, channel, last: 0, unconfirmedBytes: 0, asked: false }
  }
}
