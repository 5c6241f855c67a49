import { Writer } from '../base/bytes.ts'
import { Emitter } from '../base/emitter.ts'
import { PinetError } from '../base/errors.ts'
import { KiB, type Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { now } from '../base/time.ts'
import type { Turn } from '../base/turn.ts'
import type { Address, Network } from '../transport/index.ts'
import { Connector } from './connector.ts'
import { bootId, type DialOptions, type Local, type Remote } from './handshake.ts'
import type { Accepting } from './inbound.ts'
import { Link, type LinkContext, replaced } from './link.ts'
import type { Carrier, Path } from './path.ts'

/** Connections to one peer that can be open together. */
const MOST_PATHS = 8
const TICK_MS = 100

export interface LinksInit extends Pick<LinkContext, 'onFrame'> {
  readonly network: Network & Accepting
  readonly local: Local
  readonly limits: Limits
  readonly maxInbound: number
  readonly maxSpectators: number
  readonly turn: Turn
  readonly reporter: Reporter
  /** May throw to refuse a peer that has proved itself. `asked`: a user's `connect()` is behind it. */
  admit(remote: Remote, asked: boolean): void
}

export interface LinksEvents {
  open: [Link]
  /** The neighbour has forgotten what it was told over this link. */
  restart: [Link]
  /** Its traffic has moved to another path. */
  move: [Link]
  /** A few times a second, once its paths have been looked at. */
  tick: [Link]
  close: [Link, PinetError]
  pathClose: [Path, PinetError]
}

export function isSpectator({ grant, version }: Remote): boolean {
  return grant?.spectator === true && version === 2
}

/** Keeps one link for each neighbour, and gives each new connection to its link as a path. */
export class Links {
  readonly events = new Emitter<LinksEvents>()
  readonly totals = { bytesSent: 0, bytesReceived: 0 }
  readonly #init: LinksInit
  readonly #boot: number
  readonly #context: LinkContext
  readonly #connector: Connector
  /** Newest first. Only a neighbour of version 1 can have two, for the moment after both ends have dialled. */
  readonly #byBoot = new Map<number, Link[]>()
  readonly #inbound = new Set<Link>()
  readonly #spectators = new Set<Link>()
  #timer?: ReturnType<typeof setInterval>
  #made = 0
  #stopped = false

  constructor(init: LinksInit) {
    const { local, network } = this.#init = init
    this.#boot = bootId(local.id, local.salt)
    this.#context = {
      ...init,
      deadAfterMs: local.deadAfterMs,
      compression: local.inflates ? network.compression : undefined,
      scratch: new Uint8Array(64 * KiB),
      writer: new Writer(),
      totals: this.totals,
      onMove: (link) => this.events.emit('move', link),
      onRestart: (link) => this.events.emit('restart', link),
      onPathClose: (...args) => this.#onPathClose(...args)
    }
    this.#connector = new Connector(init)
  }

  get neighbours(): number {
    return this.#byBoot.size
  }

  get spectators(): number {
    return this.#spectators.size
  }

  async start(): Promise<void> {
    const init = this.#init
    await init.network.acceptInbound?.({
      ...init,
      connector: this.#connector,
      admit: (remote, asked) => {
        init.admit(remote, asked)
        this.#checkRoom(remote)
      },
      onAccept: (remote, carrier) => this.#add(remote, carrier),
      onRefusal: (address, reason) => this.#reportRefusal(address, reason)
    })
  }

  to(boot: number): Link | undefined {
    return this.#byBoot.get(boot)?.[0]
  }

  all(): Link[] {
    return [...this.#byBoot.values()].flat()
  }

  /** One attempt. Rejects with the cause. A neighbour of version 1 may be left on the path that it has. */
  dial(address: Address, options: DialOptions, cancel?: AbortSignal): Promise<{ link: Link, path: Path }> {
    return this.#connector.dial(address, options, cancel, (remote, carrier, finish) => {
      const link = this.to(remote.boot)
      if (remote.version === 1 && link !== undefined && isClearlyWorse(remote, carrier, link.active)) {
        carrier.release()
        return { link, path: link.active }
      }
      finish()
      return this.#add(remote, carrier)
    })
  }

  stop(): Promise<void> {
    this.#stopped = true
    return this.#connector.stop(() => {
      for (const link of this.all()) link.close(new PinetError('PEER_LOST', 'The peer stopped.'))
    })
  }

  #checkRoom(remote: Remote): void {
    if (remote.version === 2 && this.#byBoot.has(remote.boot)) return
    const { maxInbound, maxSpectators } = this.#init
    const [links, most] = isSpectator(remote) ? [this.#spectators, maxSpectators] : [this.#inbound, maxInbound]
    if (links.size < most) return
    // A restarted peer is not kept out by its own dead link, but one identity gets only one such place.
    if (links.size === most && [...links].filter((link) => link.remote.id === remote.id).length === 1) return
    throw new PinetError('OVERLOADED', `it has its ${most} inbound links. Raise its \`maxInbound\`, or connect to another peer.`)
  }

  #add(remote: Remote, carrier: Carrier): { link: Link, path: Path } {
    const older = this.#byBoot.get(remote.boot) ?? []
    const known = older[0]?.remote.version === 2 && remote.version === 2 ? older[0] : undefined
    this.#init.reporter.debug(`Linked to ${remote.id} at ${carrier.address}.`)
    if (known !== undefined && known.remote.grant?.id !== remote.grant?.id) {
      throw new PinetError('DENIED', 'it is already linked with another invite.')
    }
    const link = known ?? new Link(++this.#made, remote, carrier, this.#context)
    const path = known?.addPath(remote, carrier) ?? link.active
    if (known === undefined) {
      this.#byBoot.set(remote.boot, [link, ...older])
      if (carrier.direction === 'inbound') (isSpectator(remote) ? this.#spectators : this.#inbound).add(link)
      this.#timer ??= this.#startTicking()
    }
    if (known === undefined) this.events.emit('open', link)
    path.greet(link.number)
    path.read()
    const others = (known?.paths ?? older.map(({ active }) => active)).filter((other) => other !== path)
    const oldest = others.length < MOST_PATHS ? undefined : known === undefined ? others.at(-1) : others[0]
    oldest?.close(replaced())
    return { link, path }
  }

  #startTicking(): ReturnType<typeof setInterval> {
    const tickMs = Math.min(TICK_MS, this.#context.deadAfterMs / 16)
    let last = now()
    return setInterval(() => {
      // A late tick means that this process was frozen or busy, which says nothing about the others.
      const elapsedMs = Math.min(now() - last, 2 * TICK_MS)
      last = now()
      for (const links of [...this.#byBoot.values()]) {
        for (const link of links) {
          link.tick(elapsedMs)
          this.events.emit('tick', link)
        }
        this.#closeSurplus(links)
      }
    }, tickMs)
  }

  /**
   * Version 1 keeps only its newest connection, and one that no user asked for is not worth keeping beside another.
   * The ends may see two in opposite order, so only one of them chooses, once the other is using what stays.
   */
  #closeSurplus([link, ...older]: readonly Link[]): void {
    if (link?.isOpen !== true || this.#boot > link.remote.boot) return
    if (link.bytesReceived > 0) for (const other of older) other.close(replaced())
    const works = ({ meter, heartbeat, remote }: Path): boolean =>
      meter.lastMs !== undefined && !heartbeat.isWaiting && !remote.standby
    const surplus = link.paths.length > 1 && link.paths.find((path) =>
      path.remote.automatic && link.paths.some((other) => other !== path && works(other)))
    if (surplus) surplus.close(replaced())
  }

  #onPathClose(link: Link, path: Path, reason: PinetError, local: boolean): void {
    const { boot, id } = link.remote
    this.#init.reporter.debug(`The ${link.isOpen ? 'path' : 'link'} to ${id} closed: ${reason.message}`)
    if (local && reason.code !== 'PEER_LOST') this.#reportRefusal(path.carrier.address, reason)
    if (!link.isOpen) {
      const rest = this.#byBoot.get(boot)?.filter((other) => other !== link) ?? []
      if (rest.length > 0) this.#byBoot.set(boot, rest)
      else this.#byBoot.delete(boot)
      this.#inbound.delete(link)
      this.#spectators.delete(link)
      if (this.#byBoot.size === 0) this.#timer = void clearInterval(this.#timer)
      this.events.emit('close', link, reason)
    }
    this.events.emit('pathClose', path, reason)
  }

  #reportRefusal(address: string, { code, message }: PinetError): void {
    if (this.#stopped || code === 'UNREACHABLE') return
    this.#init.reporter.refusal(new PinetError(code, `Refused the peer at ${address}: ${message}`))
  }
}

/** Version 1 keeps the connection that came last, which of two dialled together is the slower. */
function isClearlyWorse({ standby }: Remote, { handshakeMs = 0 }: Carrier, { remote, meter }: Path): boolean {
  return standby === remote.standby ? handshakeMs > 2 * meter.idleMs + 20 : standby
}
