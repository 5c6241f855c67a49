import {
  type ComponentLogger,
  type Listener,
  type ListenerEvents,
  type Logger,
  setMaxListeners,
  type Transport,
  transportSymbol,
  TypedEventEmitter,
  type Upgrader
} from '@libp2p/interface'
import { AbstractMultiaddrConnection, type SendResult } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Uint8ArrayList } from 'uint8arraylist'
import { KiB } from '../base/limits.ts'
import { type Address, addressOf, type Pipe, type Sink } from '../transport/index.ts'

/** The most that one `write` carries, and so the largest WebSocket message that a listener has to accept. */
export const LARGEST_CHUNK = 128 * KiB

export type { Pipe }

export interface PipeServer {
  readonly address: Multiaddr
  close(): Promise<void>
}

/** How one kind of pipe is opened. */
export interface PipeKind {
  readonly name: string
  readonly schemes: ReadonlyArray<Address['scheme']>
  open(address: Address, signal: AbortSignal): Promise<Pipe>
  listen?(address: Address, onPipe: (pipe: Pipe, from: Multiaddr) => void): Promise<PipeServer>
}

/** Makes a libp2p transport of a kind of pipe. */
export function pipeTransport(kind: PipeKind): (components: { logger: ComponentLogger }) => Transport {
  const filter = (addresses: Multiaddr[]): Multiaddr[] =>
    addresses.filter((address) => kind.schemes.includes(addressOf(address).scheme))
  return ({ logger }) => {
    const log = logger.forComponent(`pinet:${kind.name}`)
    return {
      [transportSymbol]: true,
      [Symbol.toStringTag]: `pinet-mesh/${kind.name}`,
      dialFilter: filter,
      listenFilter: kind.listen === undefined ? () => [] : filter,
      createListener: ({ upgrader }) => new PipeListener(kind, upgrader, log),
      async dial(address, options) {
        const raw = new PipeConnection(await kind.open(addressOf(address), options.signal), address, 'outbound', log)
        try {
          return await options.upgrader.upgradeOutbound(raw, options)
        } catch (thrown) {
          raw.abort(new Error('The upgrade failed'))
          throw thrown
        }
      }
    }
  }
}

export class PipeConnection extends AbstractMultiaddrConnection {
  readonly #pipe: Pipe
  readonly #ended = Promise.withResolvers<void>()
  #reader?: Sink

  constructor(pipe: Pipe, remoteAddr: Multiaddr, direction: 'inbound' | 'outbound', log: Logger) {
    super({ remoteAddr, direction, log, maxMessageSize: LARGEST_CHUNK })
    this.#pipe = pipe
    pipe.attach({
      data: (bytes) => this.#reader === undefined ? this.onData(bytes) : this.#reader.data(bytes),
      drain: () => this.#reader === undefined ? this.safeDispatchEvent('drain') : this.#reader.drain(),
      end: () => {
        this.#ended.resolve()
        this.onTransportClosed()
      }
    })
  }

  /** The pipe beneath, from the first byte that nobody has read. This stream then only opens and closes. */
  takeOver(): Pipe {
    return {
      attach: (sink) => {
        this.#reader = sink
        const unread = this.readBuffer.slice()
        this.readBuffer.consume(unread.length)
        if (unread.length > 0) sink.data(unread)
        if (this.status === 'open') this.addEventListener('close', () => sink.end())
        else sink.end()
      },
      write: (bytes, pieceBytes) => this.#pipe.write(bytes, pieceBytes),
      close: () => this.#pipe.close(),
      destroy: () => this.abort(new Error('Closed by pinet-mesh'))
    }
  }

  sendData(data: Uint8ArrayList): SendResult {
    return { sentBytes: data.byteLength, canSendMore: this.#pipe.write(data.subarray()) }
  }

  sendClose({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    this.#pipe.close()
    signal?.addEventListener('abort', () => this.sendReset())
    return this.#ended.promise
  }

  sendReset(): void {
    this.#pipe.destroy()
    this.#ended.resolve()
  }

  sendPause(): void {
    // The link's own window bounds what can arrive, so there is never a need to pause.
  }

  sendResume(): void {
    // As `sendPause`.
  }
}

class PipeListener extends TypedEventEmitter<ListenerEvents> implements Listener {
  readonly #closing = new AbortController()
  #server?: PipeServer

  constructor(private readonly kind: PipeKind, private readonly upgrader: Upgrader, private readonly log: Logger) {
    super()
  }

  async listen(address: Multiaddr): Promise<void> {
    setMaxListeners(Infinity, this.#closing.signal)
    this.#server = await this.kind.listen?.(addressOf(address), (pipe, from) => {
      const raw = new PipeConnection(pipe, from, 'inbound', this.log)
      this.upgrader.upgradeInbound(raw, { signal: this.#closing.signal })
        .catch(() => raw.abort(new Error('The upgrade failed')))
    })
    this.safeDispatchEvent('listening')
  }

  getAddrs(): Multiaddr[] {
    return this.#server === undefined ? [] : [this.#server.address]
  }

  updateAnnounceAddrs(): void {
    // The mesh advertises addresses itself.
  }

  async close(): Promise<void> {
    this.#closing.abort()
    await this.#server?.close()
    this.safeDispatchEvent('close')
  }
}
