import { once } from 'node:events'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import { PinetError, toPinetError } from '../../src/base/errors.ts'
import { after } from '../../src/base/time.ts'
import { listen } from '../listen.ts'
import { endpointAt } from './options.ts'
import type { Context, Dialler, Endpoint, Protocol, Service } from './protocol.ts'
import { dial, keepDialling } from './redial.ts'
import { type Carrier, Wire } from './wire.ts'

/** Connections past `maxInbound` get their protocol's goodbye, but only this many at a time. */
const MOST_TURNED_AWAY = 16

/** The listeners and connections of one gateway. */
export class Sockets implements Dialler {
  readonly service: Service
  readonly #servers: Server[] = []
  readonly #wires = new Set<Wire>()
  #inbound = 0
  #turnedAway = 0
  #serversClosed?: Promise<unknown>

  constructor(private readonly context: Context, protocol: Protocol) {
    this.service = protocol.start(context, this)
  }

  get queuedBytes(): number {
    return [...this.#wires].reduce((sum, wire) => sum + wire.queuedBytes, 0)
  }

  async listen(address: Endpoint): Promise<void> {
    const { host, transport } = address
    // Half open, because `echo … | nc -N` ends its side and then waits for the answers.
    const server = createServer({ allowHalfOpen: true }, (socket) => void this.#accept(socket, address))
    await listen({
      listen: async () => {
        await once(server.listen({ host, port: address.port, ipv6Only: true }), 'listening')
        // Such as running out of file descriptors, which must not end the process.
        server.on('error', () => {})
        const bound = endpointAt(transport, host, (server.address() as AddressInfo).port)
        this.context.bound.push(bound)
        if (this.context.signal.aborted) server.close()
        else this.#servers.push(server)
        return bound.multiaddr
      }
    }, address)
  }

  /** Resolves when the first attempt has made a neighbour or failed. */
  keepDialling(address: Endpoint): Promise<void> {
    const { internals, signal } = this.context
    return new Promise((tried) => void keepDialling(address, internals, {
      signal,
      tried,
      use: (socket) => this.#run(socket, address, 'outbound', tried)
    }))
  }

  async dialOnce(address: Endpoint): Promise<void> {
    const { limits, signal } = this.context
    await this.#run(await dial(address, limits.handshakeMs, signal), address, 'outbound')
  }

  async close(timeoutMs?: number): Promise<void> {
    this.#serversClosed ??= Promise.all(this.#servers.map((server) => once(server.close(), 'close')))
    await Promise.all([this.#serversClosed, ...[...this.#wires].map((wire) => wire.close(timeoutMs))])
  }

  async #accept(socket: Socket, { transport }: Endpoint): Promise<void> {
    const { remoteAddress: host, remotePort: port = 0 } = socket.on('error', () => {})
    const { internals: { reporter, settings: { maxInbound } }, signal } = this.context
    if (host === undefined || signal.aborted) return void socket.resetAndDestroy()
    const from = endpointAt(transport, host.replace(/%.*/, ''), port)
    try {
      if (++this.#inbound > maxInbound) {
        this.#turnAway(socket, from)
        throw new PinetError('OVERLOADED', `it has its ${maxInbound} inbound connections. Raise the peer's \`maxInbound\`.`)
      }
      await this.#run(socket, from, 'inbound')
    } catch (thrown) {
      const { code, message } = toPinetError(thrown, 'INVALID')
      if (!signal.aborted) reporter.refusal(new PinetError(code, `The gateway refused ${from.url}: ${message}`))
    } finally {
      this.#inbound--
    }
  }

  #turnAway(socket: Socket, { url }: Endpoint): void {
    if (this.#turnedAway >= MOST_TURNED_AWAY) return void socket.resetAndDestroy()
    this.#turnedAway++
    const wire = new Wire({ socket, stream: socket }, 'inbound', url, this.context.internals, this.service.ending)
    void wire.close(0).then(() => this.#turnedAway--)
  }

  /** Resolves when the connection has ended: with true if it is not to be dialled again. */
  async #run(socket: Socket, remote: Endpoint, direction: Wire['direction'], onAttach = () => {}): Promise<boolean> {
    const { internals, signal } = this.context
    const isPlain = remote.transport === 'tcp'
    const carrier = isPlain ? { socket, stream: socket } : await this.#upgrade(socket, remote, direction)
    const wire = new Wire(carrier, direction, remote.url, internals, this.service.ending)
    wire.events.on('attach', onAttach)
    this.#wires.add(wire)
    try {
      if (!signal.aborted) await this.service.serve(wire, remote)
    } finally {
      await wire.close()
      this.#wires.delete(wire)
    }
    return wire.isDismissed
  }

  async #upgrade(socket: Socket, remote: Endpoint, direction: Wire['direction']): Promise<Carrier> {
    const { limits: { handshakeMs }, signal } = this.context
    const { promise: failed, reject } = Promise.withResolvers<never>()
    const abort = (): void => reject(signal.reason)
    const late = new PinetError('TIMEOUT', `it did not speak ${remote.transport} within ${handshakeMs} ms.`)
    const timer = after(handshakeMs, () => reject(late))
    signal.addEventListener('abort', abort)
    try {
      const upgraded = this.service.upgrade?.(socket, remote, direction) ?? { socket, stream: socket }
      return await Promise.race([failed, upgraded])
    } catch (thrown) {
      socket.destroy()
      throw thrown
    } finally {
      clearTimeout(timer)
      signal.removeEventListener('abort', abort)
    }
  }
}
