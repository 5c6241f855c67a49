import { once } from 'node:events'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import type { Peer } from '../../src/api/peer.ts'
import { PinetError, stopped, toPinetError } from '../../src/base/errors.ts'
import { atMost } from '../../src/base/time.ts'
import { Codec } from '../../src/codec/index.ts'
import { type Address, formatUrl, parseAddress } from '../../src/link/index.ts'
import { internalsOf } from '../../src/peer/internals.ts'
import { dialableUrls, listen } from '../listen.ts'
import { checkOptions, type Gateway, type GatewayOptions } from './options.ts'
import type { Context, Protocol, Serve } from './protocol.ts'
import { keepDialling } from './redial.ts'
import { Wire } from './wire.ts'

/** A program that is already there is a neighbour by the time the gateway is returned, unless it is this slow. */
const FIRST_DIAL_MS = 1000

export async function startGateway(given: unknown, options: GatewayOptions, protocol: Protocol): Promise<Gateway> {
  const internals = internalsOf(given)
  // Only a peer has internals.
  const peer = given as Peer
  const { listen, connect, permissions } = checkOptions(options)
  const { limits } = internals.settings
  const context: Context = { peer, internals, limits, codec: new Codec(limits), permissions, port: 0 }
  const sockets = new Sockets(context, protocol(context))
  const addresses: string[] = []
  const close = (): Promise<void> => {
    const closing = sockets.close()
    for (const remove of removers) remove()
    return closing
  }
  // A plugin is disposed of after the `stopping` listeners, so what they send still leaves. The status covers a peer
  // that was past that point already.
  const removers = [peer.use({ dispose: close }), peer.on('status', (status) => status === 'stopped' && close())]
  try {
    for (const address of listen) {
      const bound = await sockets.listen(address)
      context.port ||= bound.port
      addresses.push(...dialableUrls(bound).slice(0, 1))
    }
    if (peer.status === 'stopped' || sockets.isClosed) throw stopped()
  } catch (thrown) {
    await close()
    throw thrown
  }
  await atMost(FIRST_DIAL_MS, Promise.all(connect.map((address) => sockets.dial(address))))
  return { addresses: Object.freeze(addresses), close, [Symbol.asyncDispose]: close }
}

/** The listeners and connections of one gateway. */
class Sockets {
  readonly #servers: Server[] = []
  readonly #wires = new Set<Wire>()
  readonly #closed = new AbortController()
  #closing?: Promise<unknown>

  constructor(private readonly context: Context, private readonly serve: Serve) {}

  get isClosed(): boolean {
    return this.#closed.signal.aborted
  }

  listen(address: Address): Promise<Address> {
    // Half open, because `echo … | nc -N` ends its side and then waits for the answers.
    const server = createServer({ allowHalfOpen: true }, (socket) => this.#accept(socket))
    return listen({
      listen: async () => {
        await once(server.listen({ host: address.host, port: address.port, ipv6Only: true }), 'listening')
        // Such as running out of file descriptors, which must not end the process.
        server.on('error', () => {})
        const { port } = server.address() as AddressInfo
        if (this.isClosed) server.close()
        else this.#servers.push(server)
        return parseAddress(formatUrl({ ...address, port })).multiaddr
      }
    }, address)
  }

  /** Resolves when the first attempt has made a neighbour or failed. */
  dial(address: Address): Promise<void> {
    return new Promise((tried) => void keepDialling(address, this.context.internals, {
      signal: this.#closed.signal,
      tried,
      use: async (socket) => {
        const wire = new Wire(socket, 'outbound', formatUrl(address), this.context.internals)
        wire.events.on('attach', tried)
        await this.#run(wire)
        return wire.isDismissed
      }
    }))
  }

  async close(): Promise<void> {
    this.#closed.abort(stopped())
    await (this.#closing ??= Promise.all([
      ...this.#servers.map((server) => once(server.close(), 'close')),
      ...[...this.#wires].map((wire) => wire.close())
    ]))
  }

  #accept(socket: Socket): void {
    const { remoteAddress: host, remotePort: port = 0 } = socket
    const { internals } = this.context
    const { maxInbound } = internals.settings
    if (host === undefined || this.isClosed) return void socket.destroy()
    const address = formatUrl({ scheme: 'tcp', host, port, path: '' })
    if ([...this.#wires].filter(({ direction }) => direction === 'inbound').length >= maxInbound) {
      socket.destroy()
      return this.#refuse(address, new PinetError('OVERLOADED', `it has its ${maxInbound} inbound connections. Raise the peer's \`maxInbound\`.`))
    }
    this.#run(new Wire(socket, 'inbound', address, internals))
      .catch((thrown: unknown) => this.#refuse(address, toPinetError(thrown, 'INVALID')))
  }

  async #run(wire: Wire): Promise<void> {
    this.#wires.add(wire)
    try {
      if (!this.isClosed) await this.serve(wire)
    } finally {
      await wire.close()
      this.#wires.delete(wire)
    }
  }

  #refuse(address: string, { code, message }: PinetError): void {
    if (this.isClosed) return
    this.context.internals.reporter.refusal(new PinetError(code, `The gateway refused ${address}: ${message}`))
  }
}
