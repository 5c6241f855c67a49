import { PinetError, quote } from '../../../src/base/errors.ts'
import { now } from '../../../src/base/time.ts'
import { isLoopback, isWildcard } from '../../../src/transport/index.ts'
import type { Context, Endpoint } from '../protocol.ts'
import type { Wire } from '../wire.ts'
import { ALIGNMENT, bodyOf, COMPRESSIONS, frameOf, Frames, openFrame } from './frames.ts'
import { protocolId, wrongNetwork } from './ids.ts'
import type { Dialect } from './pack.ts'
import { formatId, type Handshake, Kind, packPacket, parseHandshake, parsePacket, Scope } from './packets.ts'

/** Both programs speak first over TCP. One that is silent for this long is waiting for us, as another gateway is. */
const SILENCE_MS = 700
/** What keeps py2p from dropping the link after a frame that is not aligned. */
const UNALIGNED_GAP_MS = 5

/** What the connections of one gateway share. */
export interface Identity {
  readonly id: string
  readonly subnet: string
  /** By the address that was dialled. */
  readonly dialects: Map<string, Dialect>
}

/** One connection to a node: its handshake, its dialect and compression, and its clock. */
export class Connection {
  dialect: Dialect = 'py2p'
  #theirs?: Handshake
  #clockOffsetMs = 0
  readonly #frames = new Frames(0)
  #unread: Iterator<Buffer | PinetError> = [].values()

  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    readonly wire: Wire,
    readonly remote: Endpoint
  ) {}

  get address(): Handshake['address'] {
    return this.#theirs?.address
  }

  /** The time on its clock, in seconds. */
  get time(): number {
    return Math.floor((now() + this.#clockOffsetMs) / 1000)
  }

  /** Resolves with the node's id, or with nothing if it left without a word. Throws if it is of another network. */
  async shakeHands(): Promise<string | undefined> {
    const { context: { limits }, identity: { dialects, subnet }, remote, wire } = this
    const deadline = now() + limits.handshakeMs
    const isWebSocket = remote.transport.startsWith('ws')
    const isDialler = wire.direction === 'outbound'
    this.#clockOffsetMs = Date.now() - now()
    this.dialect = isWebSocket ? 'js2p' : dialects.get(remote.url) ?? 'py2p'
    // Theirs comes first where it can, since only that tells which dialect to answer in.
    let frame = isDialler && isWebSocket ? 'late' : await this.#nextFrame(isDialler ? now() + SILENCE_MS : deadline)
    const spokeFirst = isDialler && frame === 'late'
    if (spokeFirst) {
      this.introduce()
      frame = await this.#nextFrame(deadline)
    }
    if (frame === undefined && !isDialler) return undefined
    if (frame === undefined) throw new PinetError('UNREACHABLE', `it closed before its handshake. Check that it is on the subnet ${quote(subnet)}, over ${remote.transport}://.`)
    if (frame === 'late') throw new PinetError('TIMEOUT', `it sent no handshake within ${limits.handshakeMs} ms. Check that it is a py2p or js2p node on this transport.`)

    const { theirs, dialect, time } = this.#parseHandshake(frame)
    if (theirs.protocolId !== protocolId(subnet, remote.transport)) {
      throw wrongNetwork(theirs.protocolId, subnet, remote.transport)
    }
    if (spokeFirst && dialect !== this.dialect) {
      dialects.set(remote.url, dialect)
      throw new PinetError('UNREACHABLE', `it was greeted as ${this.dialect} and is ${dialect}. The next attempt knows.`)
    }
    this.dialect = dialect
    this.#theirs = theirs
    if (Math.abs(time - this.time) > 2) this.#clockOffsetMs = 1000 * time - now()
    this.#frames.limit = limits.maxMessageBytes
    if (!spokeFirst) this.introduce()
    return theirs.id
  }

  /** Sends the handshake, which is never compressed. */
  introduce(): void {
    const { id, subnet } = this.identity
    const ids = [id, protocolId(subnet, this.remote.transport)].map((text) => formatId(text, this.dialect))
    this.wire.write(frameOf(this.#body(Kind.Handshake, [...ids, this.#ownAddress(), COMPRESSIONS])))
  }

  /** The next intact body. What is too large is reported and skipped, and damage ends the connection. */
  async nextBody(): Promise<Buffer | undefined> {
    for (;;) {
      const frame = await this.#nextFrame(Infinity)
      if (frame === undefined || frame === 'late') return undefined
      try {
        if (frame instanceof PinetError) throw frame
        return openFrame(frame, this.context.limits)
      } catch (thrown) {
        if (!(thrown instanceof PinetError && thrown.code === 'TOO_LARGE')) throw thrown
        this.wire.report(thrown)
      }
    }
  }

  /** A packet for this node alone. */
  send(kind: Kind, values: unknown[]): void {
    this.write(this.#body(kind, values))
  }

  write(body: Buffer): void {
    const frame = frameOf(body, this.#theirs?.compression)
    // Another node's message cannot be padded, since that would change its id.
    this.wire.write(frame, { gapMs: this.dialect === 'py2p' && frame.length % ALIGNMENT > 0 ? UNALIGNED_GAP_MS : 0 })
  }

  #body(kind: Kind, values: unknown[]): Buffer {
    const { identity: { id: sender }, time, dialect } = this
    return bodyOf(packPacket({ scope: Scope.Link, kind, sender, time, dialect }, values))
  }

  #parseHandshake(frame: Buffer | PinetError): { theirs: Handshake, dialect: Dialect, time: number } {
    const { limits } = this.context
    let cause: unknown = frame
    try {
      const packet = frame instanceof PinetError ? undefined : parsePacket(openFrame(frame, limits), limits)
      const theirs = packet?.kind === Kind.Handshake ? parseHandshake(packet.values()) : undefined
      if (packet !== undefined && theirs !== undefined) return { ...packet, theirs }
    } catch (thrown) {
      cause = thrown
    }
    throw new PinetError('INVALID', `it did not introduce itself as a py2p or js2p 0.7 node does over ${this.remote.transport}://.`, { cause })
  }

  /** Where this node's peers can dial the gateway. Without a listener, what each program takes for nowhere. */
  #ownAddress(): unknown[] {
    const { localAddress = '' } = this.wire.socket
    const listener = this.context.bound.find((bound) => bound.transport === this.remote.transport &&
      (!isLoopback(bound) || isLoopback({ host: localAddress })))
    if (listener !== undefined) return [isWildcard(listener) ? localAddress : listener.host, listener.port]
    return this.dialect === 'js2p' ? [null, null] : [localAddress, 0]
  }

  async #nextFrame(deadline: number): Promise<Buffer | PinetError | 'late' | undefined> {
    while (!this.wire.isClosing) {
      const next = this.#unread.next()
      if (next.done !== true) return next.value
      const chunk = await this.wire.read(deadline === Infinity ? undefined : Math.max(0, deadline - now()))
      if (chunk === undefined) break
      if (chunk.length === 0) return 'late'
      this.#unread = this.#frames.push(chunk)
    }
    return undefined
  }
}
