import { Reader, TextCache, Writer } from '../base/bytes.ts'
import { Lane } from '../link/lanes.ts'
import { ENVELOPE_BYTES, type Link } from '../link/link.ts'
import { membersOnly } from '../link/permissions.ts'
import type { Directory } from '../membership/directory.ts'
import { type Channel, LANES } from '../delivery/entries.ts'
import { Frame } from './frames.ts'
import { checkEntry } from '../membership/guests.ts'
import {
  entriesOf,
  MOST_HOPS,
  type Packet,
  readPacket,
  readReceipt,
  type Receipt,
  ReceiptKind,
  type Target,
  writePacketHead,
  writeReceipt
} from './packet.ts'
import type { Session } from '../membership/session.ts'

/** What arrives for this peer. `via` is absent for what it sent to itself. */
export interface Arrivals {
  packet(from: Session, packet: Packet, after: number, via?: Link): void
  receipt(from: Session, receipt: Receipt): void
}

/** Moves packets and receipts one hop toward their targets. It promises nothing: the ends make up for losses. */
export class Router {
  readonly totals = { forwarded: 0, dropped: 0 }
  readonly #directory: Directory
  readonly #arrivals: Arrivals
  readonly #writer = new Writer()
  readonly #names = new TextCache()

  constructor(directory: Directory, arrivals: Arrivals) {
    this.#directory = directory
    this.#arrivals = arrivals
  }

  /** Sends one copy down each link that leads to some of the targets. */
  send(packet: Packet, via?: Link): void {
    const { self } = this.#directory
    const groups = new Map<Link, Target[]>()
    let here: Target | undefined
    for (const target of packet.targets) {
      if (target.boot === self.boot) {
        here = target
        continue
      }
      const link = this.#nextHop(target.boot, packet.hopsLeft, via)
      const group = link && groups.get(link)
      if (group !== undefined) group.push(target)
      else if (link !== undefined) groups.set(link, [target])
    }
    for (const [link, targets] of groups) {
      const head = writePacketHead(this.#writer, packet, targets)
      const fits = via === undefined || this.#fits(link, head.length + packet.body.length)
      if (!fits || !link.send(LANES[packet.channel] as Lane, head, packet.body)) this.totals.dropped++
      else if (via !== undefined) this.totals.forwarded++
    }
    const from = here && this.#origin(packet.origin, via)
    if (here !== undefined && from !== undefined) this.#arrivals.packet(from, packet, here.after, via)
  }

  sendReceipt(to: Session, kind: ReceiptKind, channel: Channel, serial: number): void {
    const origin = this.#directory.self.boot
    this.#passReceipt({ kind, channel, hopsLeft: MOST_HOPS, origin, target: to.boot, serial })
  }

  receive(link: Link, frame: Uint8Array): void {
    this.#directory.settle()
    const reader = new Reader(frame)
    const type = reader.byte()
    const { boot, grant } = link.remote
    if (type !== Frame.Packet && type !== Frame.Receipt) return
    const carried = type === Frame.Packet ? readPacket(reader) : readReceipt(reader)
    if (grant !== undefined && carried.origin !== boot) throw membersOnly('speak for another peer')
    if (!('body' in carried)) return this.#passReceipt(carried, link)
    if (grant !== undefined) {
      for (const entry of entriesOf(carried.body, this.#names)) checkEntry(grant.permissions, entry)
    }
    this.send(carried, link)
  }

  #passReceipt(receipt: Receipt, via?: Link): void {
    if (receipt.target === this.#directory.self.boot) {
      const from = this.#origin(receipt.origin, via)
      if (from !== undefined) this.#arrivals.receipt(from, receipt)
      return
    }
    // A probe queues behind the packets that it asks about. Answers overtake them.
    const lane = receipt.kind === ReceiptKind.Probe ? LANES[receipt.channel] as Lane : Lane.Calls
    this.#nextHop(receipt.target, receipt.hopsLeft, via)?.send(lane, writeReceipt(this.#writer, receipt))
  }

  /** The next peer closes a link over a frame above its limit, and that link is not the origin's to lose. */
  #fits({ remote }: Link, bytes: number): boolean {
    return bytes <= (this.#directory.byBoot(remote.boot)?.profile.maxMessageBytes ?? 0) + ENVELOPE_BYTES
  }

  #nextHop(boot: number, hopsLeft: number, via?: Link): Link | undefined {
    const link = this.#directory.byBoot(boot)?.route
    if (link !== undefined && link !== via && hopsLeft > 0 && !(via && this.#directory.self.info.guest)) return link
    this.totals.dropped++
    return undefined
  }

  #origin(boot: number, via?: Link): Session | undefined {
    const session = this.#directory.byBoot(boot)
    return via === undefined || session?.route !== undefined ? session : undefined
  }
}
