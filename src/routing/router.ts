import { Reader, Writer } from '../base/bytes.ts'
import { ENVELOPE_BYTES, Lane, type Link, membersOnly, type Permissions } from '../link/index.ts'
import type { Peers, Session } from '../membership/index.ts'
import {
  type Channel,
  Frame,
  LANES,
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
import type { Routes } from './route-table.ts'

/** What arrives for this peer. `via` is absent for what it sent to itself. */
export interface Arrivals {
  packet(from: Session, packet: Packet, after: number, via?: Link): void
  receipt(from: Session, receipt: Receipt): void
  /** Throws unless a guest with these permissions may send this body. */
  checkGuest(permissions: Permissions, body: Uint8Array): void
}

/** Moves packets and receipts one hop toward their targets. It promises nothing: the ends make up for losses. */
export class Router {
  readonly totals = { forwarded: 0, dropped: 0 }
  readonly #peers: Peers
  readonly #routes: Routes
  readonly #arrivals: Arrivals
  readonly #writer = new Writer()

  constructor(peers: Peers, routes: Routes, arrivals: Arrivals) {
    this.#peers = peers
    this.#routes = routes
    this.#arrivals = arrivals
  }

  /** Sends one copy down each link that leads to some of the targets. */
  send(packet: Packet, via?: Link): void {
    const { self } = this.#peers
    const { targets, hopsLeft } = packet
    let here: Target | undefined
    let groups: Map<Link, Target[]> | undefined
    for (const target of targets) {
      if (target.boot === self.boot) {
        here = target
        continue
      }
      const link = this.#nextHop(target.boot, hopsLeft, via)
      if (link === undefined) continue
      if (targets.length === 1) this.#pass(packet, targets, link, via)
      else if ((groups ??= new Map()).get(link)?.push(target) === undefined) groups.set(link, [target])
    }
    if (groups !== undefined) for (const [link, group] of groups) this.#pass(packet, group, link, via)
    const from = here && this.#origin(packet.origin, via)
    if (here !== undefined && from !== undefined) this.#arrivals.packet(from, packet, here.after, via)
  }

  sendReceipt(to: Session, kind: ReceiptKind, channel: Channel, serial: number): void {
    const origin = this.#peers.self.boot
    this.#passReceipt({ kind, channel, hopsLeft: MOST_HOPS, origin, target: to.boot, serial })
  }

  receive(link: Link, frame: Uint8Array): void {
    const reader = new Reader(frame)
    const type = reader.byte()
    const { boot, grant } = link.remote
    if (type !== Frame.Packet && type !== Frame.Receipt) return
    const carried = type === Frame.Packet ? readPacket(reader) : readReceipt(reader)
    if (grant !== undefined && carried.origin !== boot) throw membersOnly('speak for another peer')
    if (!('body' in carried)) return this.#passReceipt(carried, link)
    if (grant !== undefined) this.#arrivals.checkGuest(grant.permissions, carried.body)
    this.send(carried, link)
  }

  #pass(packet: Packet, targets: readonly Target[], link: Link, via?: Link): void {
    const head = writePacketHead(this.#writer, packet, targets)
    const fits = via === undefined || this.#fits(link, head.length + packet.body.length)
    if (!fits || !link.send(LANES[packet.channel] as Lane, head, packet.body)) this.totals.dropped++
    else if (via !== undefined) this.totals.forwarded++
  }

  #passReceipt(receipt: Receipt, via?: Link): void {
    if (receipt.target === this.#peers.self.boot) {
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
    return bytes <= (this.#peers.byBoot(remote.boot)?.profile.maxMessageBytes ?? 0) + ENVELOPE_BYTES
  }

  #nextHop(boot: number, hopsLeft: number, via?: Link): Link | undefined {
    const session = this.#peers.byBoot(boot)
    const link = session && this.#routes.to(session)?.link
    if (link !== undefined && link !== via && hopsLeft > 0 && !(via && this.#peers.self.info.guest)) return link
    this.totals.dropped++
    return undefined
  }

  #origin(boot: number, via?: Link): Session | undefined {
    const session = this.#peers.byBoot(boot)
    if (session === this.#peers.self) return via === undefined ? session : undefined
    return session?.isReachable === true ? session : undefined
  }
}
