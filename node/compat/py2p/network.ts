import { isArray } from '../../../src/base/checks.ts'
import { invalid, quote, toPinetError } from '../../../src/base/errors.ts'
import { MESSAGES, permits } from '../../../src/link/index.ts'
import type { Broadcast } from '../../../src/gateways/index.ts'
import { Neighbour } from '../neighbour.ts'
import type { Context, Dialler, Endpoint } from '../protocol.ts'
import type { Wire } from '../wire.ts'
import { Connection, type Identity } from './connection.ts'
import { FarReplies } from './far-replies.ts'
import { Flood } from './flood.ts'
import { randomId } from './ids.ts'
import { Node } from './node.ts'
import type { Dialect } from './pack.ts'
import {
  dataOf,
  formatId,
  Kind,
  type Packet,
  packPacket,
  parseHostPort,
  parseId,
  parsePacket,
  Scope,
  valuesOf
} from './packets.ts'

/** The gateway as one node of a py2p mesh network. */
export class Network {
  readonly #identity: Identity
  readonly #nodes = new Map<string, Node>()
  readonly #flood = new Flood()
  readonly #flooded = new WeakSet<Broadcast>()
  readonly #farReplies: FarReplies
  /** Passing a message on lets one node send and another receive. */
  readonly #relays: boolean

  constructor(private readonly context: Context, dialler: Dialler, subnet: string) {
    this.#identity = { id: randomId(), subnet, dialects: new Map() }
    this.#relays = (['publish', 'subscribe'] as const).every((right) => permits(context.permissions, right, MESSAGES))
    this.#farReplies = new FarReplies(context, dialler, (...ids) =>
      this.#floodOwn(Kind.Request, (dialect) => ids.map((id) => formatId(id, dialect))))
  }

  async serve(wire: Wire, remote: Endpoint): Promise<void> {
    const connection = new Connection(this.context, this.#identity, wire, remote)
    const id = await connection.shakeHands()
    // Every computer of a fleet can be given the same list of addresses, its own among them.
    wire.isDismissed = id === this.#identity.id
    if (id === undefined || wire.isDismissed || wire.isClosing) return
    // An empty list: the gateway relays, and js2p drops the link while it dials the second entry of one.
    connection.send(Kind.Peers, [[]])
    const node = this.#join(id, connection)
    for (let body = await connection.nextBody(); body !== undefined; body = await connection.nextBody()) {
      try {
        this.#receive(node, connection, body)
      } catch (thrown) {
        wire.report(toPinetError(thrown, 'INVALID'))
      }
    }
    if (wire.direction === 'inbound') return
    void wire.close()
    // No redial while the node's other connection serves.
    wire.isDismissed ||= await node.gone
  }

  close(): void {
    this.#farReplies.close()
  }

  #join(id: string, connection: Connection): Node {
    let node = this.#nodes.get(id)
    if (node === undefined || node.isGone) {
      const created = node = new Node(this.context, id, this.#identity.id, connection, (data, broadcast) =>
        this.#send(created, data, broadcast))
      this.#nodes.set(id, node)
      void node.gone.then(() => this.#nodes.get(id) === created && this.#nodes.delete(id))
    }
    this.#farReplies.onJoin(id, connection)
    node.add(connection)
    return node
  }

  /** A flood reaches every node, so a broadcast with a limit on its reach goes to each neighbour alone. */
  #send(node: Node, data: unknown, broadcast?: Broadcast): void {
    if (broadcast !== undefined && this.#flooded.has(broadcast)) return
    const isNode = (target: string): boolean => target.startsWith('py2p:') || this.#nodes.has(target)
    if (broadcast?.hops !== Infinity || broadcast.exclude.some(isNode)) {
      return node.connection.send(Kind.Direct, valuesOf(data))
    }
    this.#flooded.add(broadcast)
    this.#floodOwn(Kind.Broadcast, () => valuesOf(data))
  }

  /** Nodes of one dialect get the same bytes, since the id in them is how each knows a message that it has had. */
  #floodOwn(kind: Kind, values: (dialect: Dialect) => unknown[]): void {
    for (const dialect of ['py2p', 'js2p'] as const) {
      const connections = this.#connections().filter((connection) => connection.dialect === dialect)
      if (connections.length === 0) continue
      // A node drops what is a minute old by its own clock, and ours may be the slow one.
      const time = Math.max(...connections.map((connection) => connection.time))
      const header = { scope: Scope.Flooded, kind, sender: this.#identity.id, time, dialect }
      const body = this.#flood.uniqueBody(packPacket(header, values(dialect)))
      for (const connection of connections) connection.write(body)
    }
  }

  #connections(...except: string[]): Connection[] {
    return [...this.#nodes.values()].flatMap((node) => node.isGone || except.includes(node.id) ? [] : node.connection)
  }

  #receive(node: Node, connection: Connection, body: Buffer): void {
    const packet = parsePacket(body, this.context.limits)
    if (packet.scope === Scope.Flooded) {
      if (packet.sender === this.#identity.id || !this.#flood.isNew(body)) return
      if (this.#relays) for (const other of this.#connections(node.id, packet.sender)) other.write(body)
    } else if (packet.scope !== Scope.Link) return
    switch (packet.kind) {
      case Kind.Broadcast: case Kind.Direct:
        return this.#senderOf(packet, node).deliver(dataOf(packet.values()))
      case Kind.Request:
        return this.#onRequest(packet.values(), connection)
      case Kind.Response:
        return this.#onResponse(packet.values(), connection)
      case Kind.Store: case Kind.Delta: case Kind.Notify: case Kind.Retrieve:
        // With a subnet of its own, such a node's handshake is that of any other.
        return connection.wire.report(invalid(`it is a sync or Chord node of the subnet ${quote(this.#identity.subnet)}, and the gateway carries only messages. Move its data to sharedMap() or peer.dht.`), 'stored data')
    }
  }

  /** A sender that is not a neighbour is in no list, but can be replied to. */
  #senderOf({ scope, sender }: Packet, via: Node): Neighbour {
    const known = scope === Scope.Link ? via : this.#nodes.get(sender)
    return known?.neighbour ?? new Neighbour(this.context, {
      protocol: 'py2p',
      name: sender,
      route: () => (this.#nodes.get(sender) ?? via).connection.wire,
      send: (data) => {
        const node = this.#nodes.get(sender)
        if (node !== undefined) this.#send(node, data)
        else if (!this.context.signal.aborted) this.#farReplies.add(sender, valuesOf(data))
      }
    })
  }

  /** Who our neighbours are, or where one of them is. */
  #onRequest([requestId, nodeId]: unknown[], from: Connection): void {
    const entries = (dialect: Dialect, only?: string): unknown[] => [...this.#nodes.values()]
      .filter(({ id, connection }) => this.#relays && connection.address !== undefined && id === (only ?? id))
      .map(({ id, connection }) => [connection.address, formatId(id, dialect)])
    if (parseId(requestId) === '*') return from.send(Kind.Peers, [entries(from.dialect)])
    const wanted = parseId(nodeId)
    if (wanted === undefined || parseId(requestId) === undefined || entries(from.dialect, wanted).length === 0) return
    this.#floodOwn(Kind.Response, (dialect) => [requestId, ...entries(dialect, wanted)])
  }

  #onResponse([requestId, entry]: unknown[], from: Connection): void {
    const [address, nodeId] = isArray(entry) ? [parseHostPort(entry[0]), parseId(entry[1])] : []
    if (address === undefined || nodeId === undefined) return
    this.#farReplies.onResponse(parseId(requestId), nodeId, address, from)
  }
}
