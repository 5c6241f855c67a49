import type { PeerInfo } from '../../src/api/common.ts'
import type { LinkInfo } from '../../src/api/peer.ts'
import { PinetError, quote } from '../../src/base/errors.ts'
import { MESSAGES, permits } from '../../src/link/index.ts'
import type { GatewayNeighbour } from '../../src/messages/gateway-neighbours.ts'
import { checkRight, type Context } from './protocol.ts'
import type { Wire } from './wire.ts'

/** How a protocol talks to one program. */
export interface Speech {
  readonly protocol: 'pinet' | 'p2pnetwork'
  /** What the program is called in its own protocol. */
  readonly name: string
  encode(data: unknown): Uint8Array
  readonly ask: GatewayNeighbour['ask']
}

/** The program at the other end of a wire, as its peer sees it: a neighbour that is a guest. */
export class Neighbour implements GatewayNeighbour {
  readonly info: PeerInfo
  readonly listens: boolean
  readonly ask: GatewayNeighbour['ask']
  readonly #data: Record<string, unknown> = {}
  #detach?: (reason: 'stopped' | 'lost') => void

  constructor(private readonly context: Context, readonly wire: Wire, private readonly speech: Speech) {
    const { peer, permissions } = context
    const { protocol, name } = speech
    // The prefix keeps it from passing for a peer of the mesh, whatever it calls itself.
    const id = `${protocol}:${name}`
    const isTaken = [peer, ...peer.peers()].some((other) => other.name === name || other.id === name)
    const meta = Object.freeze({ protocol })
    const labels = { group: undefined, hub: false, meta, host: id, guest: true }
    this.info = Object.freeze({ id, name: isTaken ? id : name, ...labels })
    this.listens = permits(permissions, 'subscribe', MESSAGES)
    this.ask = speech.ask
  }

  attach(): void {
    if (this.wire.isClosing) return
    this.wire.events.on('closing', () => this.detach())
    this.#detach = this.context.internals.gateways.attach(this)
    // A `link` listener may have turned it away.
    if (this.wire.isClosing) this.detach()
    this.wire.events.emit('attach')
  }

  detach(saidGoodbye = false): void {
    this.#detach?.(saidGoodbye ? 'stopped' : 'lost')
  }

  /** Raises a `message` event from it, or throws why not. */
  deliver(data: unknown): void {
    const { permissions, codec, internals } = this.context
    checkRight(permissions, 'publish', MESSAGES)
    codec.borrow(data)
    internals.gateways.deliver(this, data)
  }

  link(): LinkInfo {
    const { direction, address, socket: { bytesWritten: bytesSent, bytesRead: bytesReceived } } = this.wire
    return { ...this.info, direction, address, rttMs: undefined, bytesSent, bytesReceived, data: this.#data }
  }

  send(data: unknown): void {
    if (!this.listens) {
      throw new PinetError('DENIED', `The gateway's permissions do not let ${quote(this.info.name)} receive messages. Add "${MESSAGES}" to \`subscribe\`.`)
    }
    // A reply has not been through the codec yet, which is what refuses functions and cycles.
    this.context.codec.borrow(data)
    this.wire.write(this.speech.encode(data))
  }

  close(): void {
    this.wire.isDismissed = true
    void this.wire.close()
  }
}
