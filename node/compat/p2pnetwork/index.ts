import { PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { Neighbour } from '../neighbour.ts'
import type { Context, Protocol, Service } from '../protocol.ts'
import type { Wire } from '../wire.ts'
import { decodeFrame, encodeFrame, Frames } from './frames.ts'
import { accept, greet } from './handshake.ts'

const ALREADY_LINKED = 'CLOSING: Already having a connection together'
/** How long a second connection from one node gets to withdraw, before it counts as that node restarted. */
const WITHDRAW_MS = 500

export const p2pnetworkProtocol: Protocol = { name: 'p2pnetwork', start: (context) => new Nodes(context) }

/** The p2pnetwork nodes of one gateway, with one connection to each. */
class Nodes implements Service {
  /** The library takes the end of a stream for silence, and lets go of a connection only on an error. */
  readonly ending = { reset: true }
  readonly #wires = new Map<string, Wire>()
  readonly #ownId: string

  constructor(private readonly context: Context) {
    this.#ownId = context.peer.name.replaceAll(':', '_')
  }

  serve(wire: Wire): Promise<void> {
    return wire.direction === 'inbound' ? this.#accept(wire) : this.#dial(wire)
  }

  async #accept(wire: Wire): Promise<void> {
    const { id } = await accept(wire, this.#ownId, this.context.limits) ?? {}
    if (id === undefined || id === this.#ownId) return
    const first = this.#wires.has(id) ? await wire.read(WITHDRAW_MS) : Buffer.alloc(0)
    if (first === undefined || (first.length > 0 && ALREADY_LINKED.startsWith(first.toString()))) return
    void this.#rival(id, wire)?.close()
    await this.#converse(id, wire, first)
  }

  async #dial(wire: Wire): Promise<void> {
    const { id, rest } = await greet(wire, this.#ownId, this.context.bound[0]?.port ?? 0, this.context.limits)
    // Every computer of a fleet can be given the same list of addresses, its own among them.
    wire.isDismissed = id === this.#ownId
    const rival = this.#rival(id, wire)
    if (rival === undefined && !wire.isDismissed) return this.#converse(id, wire, rest)
    wire.write(Buffer.from(ALREADY_LINKED))
    await wire.close()
    await rival?.closed
    wire.isDismissed ||= rival?.isDismissed === true
  }

  /** The connection that this node has already. */
  #rival(id: string, wire: Wire): Wire | undefined {
    const rival = this.#wires.get(id)
    if (rival === undefined || rival.host === wire.host) return rival
    throw new PinetError('DUPLICATE', `the node at ${rival.address} already has the id ${quote(id)}. Give each node its own.`)
  }

  async #converse(id: string, wire: Wire, first: Buffer): Promise<void> {
    const { limits } = this.context
    const frames = new Frames(limits)
    const neighbour = new Neighbour(this.context, {
      protocol: 'p2pnetwork',
      name: id,
      route: () => wire,
      send: (data) => wire.write(encodeFrame(data, limits))
    })
    this.#wires.set(id, wire)
    neighbour.attachTo(wire)
    for (let chunk: Buffer | undefined = first; chunk !== undefined; chunk = await wire.read()) {
      for (const frame of frames.push(chunk)) if (!wire.isClosing) await this.#receive(wire, neighbour, frame)
    }
    if (this.#wires.get(id) === wire) this.#wires.delete(id)
  }

  async #receive(wire: Wire, neighbour: Neighbour, frame: Buffer | PinetError): Promise<void> {
    const { limits } = this.context
    try {
      if (frame instanceof PinetError) throw frame
      const data = await decodeFrame(frame, limits)
      if (neighbour.isAttached) neighbour.deliver(data)
    } catch (thrown) {
      const error = toPinetError(thrown, 'INVALID')
      wire.report(error)
      // A node that answers every message would answer this one too, and be denied again.
      if (error.code !== 'DENIED') wire.write(encodeFrame({ error: error.message, code: error.code }, limits))
    }
  }
}
