import type { Connection as Inbound, Stream } from '@libp2p/interface'
import { Emitter } from '../base/emitter.ts'
import { PinetError, stopped } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import type { Reporter } from '../base/reporter.ts'
import { after, atMost } from '../base/time.ts'
import type { Turn } from '../base/turn.ts'
import { abortQuietly } from './abort.ts'
import { type Address, addressOf, formatUrl } from './address.ts'
import { explainDialFailure, ownIdentity } from './dial-errors.ts'
import { bootId, Handshake, type Local, type Motive, type Remote } from './handshake.ts'
import type { Lane } from './lanes.ts'
import { Link, type LinkContext } from './link.ts'
import type { Connection, Network } from './network.ts'

export const PROTOCOL = '/pinet-mesh/1.0.0'

/** How long a goodbye or a refusal gets to leave before the connection is cut. */
const LINGER_MS = 300
/** Links to one peer that can be open together, for the moment until one is chosen. */
const MOST_PARALLEL = 8

export interface LinksInit {
  readonly network: Network
  readonly local: Local
  readonly limits: Limits
  readonly deadAfterMs: number
  readonly maxInbound: number
  readonly turn: Turn
  readonly reporter: Reporter
  /** May throw to refuse a peer that has proved itself. `asked`: a user's `connect()` is behind it. */
  admit(remote: Remote, asked: boolean): void
  onFrame(link: Link, lane: Lane, frame: Uint8Array): void
}

/** Opens and accepts links, and keeps one for each neighbour. */
export class Links {
  readonly events = new Emitter<{ open: [Link], close: [Link, PinetError] }>()
  readonly totals = { bytesSent: 0, bytesReceived: 0 }
  readonly #init: LinksInit
  readonly #boot: number
  readonly #context: LinkContext
  /** Newest first. There are two only for the moment after both ends have dialled. */
  readonly #byBoot = new Map<number, Link[]>()
  readonly #attempts = new Set<AbortController>()
  readonly #releases = new Set<Promise<void>>()
  #stopped = false

  constructor(init: LinksInit) {
    this.#init = init
    this.#boot = bootId(init.local.id, init.local.salt)
    this.#context = {
      ...init,
      compression: init.local.inflates ? init.network.compression : undefined,
      totals: this.totals,
      onClose: (link, reason, local) => this.#remove(link, reason, local)
    }
  }

  async start(): Promise<void> {
    const onStream = (stream: Stream, connection: Inbound): void => void this.#accept(stream, connection)
    await this.#init.network.libp2p.handle?.(PROTOCOL, onStream, { runOnLimitedConnection: true, maxInboundStreams: 2 })
  }

  to(boot: number): Link | undefined {
    return this.#byBoot.get(boot)?.[0]
  }

  all(): Link[] {
    return [...this.#byBoot.values()].flat()
  }

  get neighbours(): number {
    return this.#byBoot.size
  }

  /** One attempt. Rejects with the cause. */
  async dial(address: Address, motive: Motive, cancel?: AbortSignal): Promise<Link> {
    const { network, local, limits } = this.#init
    const accepted = network.guard?.accepted
    const { signal, done } = this.#attempt(2 * limits.handshakeMs, cancel)
    let connection: Connection | undefined
    try {
      // Forced, because libp2p would otherwise hand back a connection that only looks alive.
      const opened = connection = await network.libp2p.dial(address.multiaddr, { force: true, signal })
      const stream = await opened.newStream(PROTOCOL, { runOnLimitedConnection: true, signal })
      let onBytes
      const remote = await new Handshake(stream, local, opened.remotePeer.toString(), signal).dial(motive, () => {
        onBytes = network.guard?.admit(opened)
      })
      this.#init.admit(remote, motive === 'asked')
      return this.#add(remote, stream, opened, address.url, onBytes)
    } catch (thrown) {
      if (connection !== undefined) abortQuietly(connection)
      const metSelf = thrown instanceof Error && thrown.name === 'InvalidPeerIdError'
      const cause = metSelf ? ownIdentity(accepted !== undefined && accepted === network.guard?.accepted) : thrown
      throw explainDialFailure(address, signal.aborted ? signal.reason : cause, network.explainDial?.(address))
    } finally {
      done()
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true
    for (const attempt of this.#attempts) attempt.abort(stopped())
    for (const link of this.all()) link.close(new PinetError('PEER_LOST', 'The peer stopped.'))
    await Promise.all([...this.#releases, this.#init.network.libp2p.unhandle?.(PROTOCOL)])
  }

  async #accept(stream: Stream, connection: Inbound): Promise<void> {
    const { network, local, limits } = this.#init
    const { signal, done } = this.#attempt(limits.handshakeMs)
    const handshake = new Handshake(stream, local, connection.remotePeer.toString(), signal)
    let address = 'an unknown address'
    try {
      const from = addressOf(connection.remoteAddr)
      address = from.scheme === 'other' ? from.url : formatUrl(from)
      let onBytes
      const remote = await handshake.accept((proved, asked) => {
        this.#admit(proved, asked)
        onBytes = network.guard?.admit(connection)
      })
      // Others may have taken the last place, or an invite may have been revoked, since the check above.
      this.#admit(remote, true)
      this.#add(remote, stream, connection, address, onBytes)
    } catch (thrown) {
      const isNews = thrown instanceof PinetError && !(thrown.code === 'WRONG_NETWORK' && handshake.wasFound)
      if (isNews && !signal.aborted) this.#reportRefusal(address, thrown)
      void this.#release(stream, connection)
    } finally {
      done()
    }
  }

  #admit(remote: Remote, asked: boolean): void {
    this.#init.admit(remote, asked)
    const inbound = this.all().filter((link) => link.carrier.direction === 'inbound')
    // A restarted peer is not kept out by its own dead link, but one identity gets only one such place.
    const isBack = inbound.filter((link) => link.remote.id === remote.id).length === 1
    if (inbound.length - Number(isBack) < this.#init.maxInbound) return
    throw new PinetError('OVERLOADED', `it has its ${this.#init.maxInbound} inbound links. Raise its \`maxInbound\`, or connect to another peer.`)
  }

  #add(remote: Remote, stream: Stream, connection: Connection, address: string, onBytes = (): void => {}): Link {
    if (this.#stopped) throw stopped()
    const release = (): Promise<void> => this.#release(stream, connection)
    const link = new Link(remote, { stream, direction: stream.direction, address, onBytes, release }, this.#context)
    const older = this.#byBoot.get(remote.boot) ?? []
    this.#byBoot.set(remote.boot, [link, ...older])
    this.#init.reporter.debug(`Linked to ${remote.id} at ${address}.`)
    this.events.emit('open', link)
    const replace = (other: Link): void =>
      other.close(new PinetError('PEER_LOST', 'A newer link to the same peer replaced this one.'))
    older.slice(MOST_PARALLEL - 1).forEach(replace)
    // The ends may see two links in opposite order, so only one of them chooses, once the other has the new one too.
    if (this.#boot < remote.boot && older.length > 0) {
      stream.addEventListener('message', () => link.isOpen && older.forEach(replace), { once: true })
    }
    return link
  }

  #remove(link: Link, reason: PinetError, local: boolean): void {
    const { boot, id } = link.remote
    const rest = this.#byBoot.get(boot)?.filter((other) => other !== link) ?? []
    if (rest.length > 0) this.#byBoot.set(boot, rest)
    else this.#byBoot.delete(boot)
    void link.carrier.release()
    this.#init.reporter.debug(`The link to ${id} closed: ${reason.message}`)
    if (local && reason.code !== 'PEER_LOST') this.#reportRefusal(link.carrier.address, reason)
    this.events.emit('close', link, reason)
  }

  #release(stream: Stream, connection: Connection): Promise<void> {
    const ours = this.#init.network.guard !== undefined || stream.direction === 'outbound'
    const closing = ours ? connection : stream
    const release = atMost(LINGER_MS, closing.close()).then(() => {
      abortQuietly(closing)
      this.#releases.delete(release)
    })
    this.#releases.add(release)
    return release
  }

  #attempt(ms: number, cancel?: AbortSignal): { signal: AbortSignal, done: () => void } {
    const attempt = new AbortController()
    const abort = (): void => attempt.abort(stopped())
    if (this.#stopped) abort()
    cancel?.addEventListener('abort', abort)
    this.#attempts.add(attempt)
    const timer = after(ms, () => {
      attempt.abort(new PinetError('TIMEOUT', `it did not answer within ${ms} ms. Check the address and the firewall.`))
    })
    const done = (): void => {
      clearTimeout(timer)
      cancel?.removeEventListener('abort', abort)
      this.#attempts.delete(attempt)
    }
    return { signal: attempt.signal, done }
  }

  #reportRefusal(address: string, { code, message }: PinetError): void {
    if (this.#stopped || code === 'UNREACHABLE') return
    this.#init.reporter.refusal(new PinetError(code, `Refused the peer at ${address}: ${message}`))
  }
}
