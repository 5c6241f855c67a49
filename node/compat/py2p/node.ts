import type { Broadcast } from '../../../src/gateways/index.ts'
import { Neighbour } from '../neighbour.ts'
import type { Context } from '../protocol.ts'
import type { Connection } from './connection.ts'

/**
 * A node that the gateway is connected to. If the two dial each other, both connections are read and one is written:
 * py2p closes the other by itself, and js2p would forget the gateway if we did.
 */
export class Node {
  readonly neighbour: Neighbour
  /** Resolves when its last connection has gone, with whether it was disconnected on purpose. */
  readonly gone: Promise<boolean>
  readonly #connections = new Set<Connection>()
  readonly #onGone: (isDismissed: boolean) => void
  #inUse: Connection

  constructor(
    context: Context,
    readonly id: string,
    private readonly ownId: string,
    first: Connection,
    send: (data: unknown, broadcast?: Broadcast) => void
  ) {
    ({ promise: this.gone, resolve: this.#onGone } = Promise.withResolvers<boolean>())
    this.#inUse = first
    const dismiss = (): void => [...this.#connections].forEach(({ wire }) => wire.dismiss())
    this.neighbour = new Neighbour(context, {
      protocol: 'py2p',
      name: id,
      send,
      route: () => {
        const { direction, address, socket, backlog } = this.#inUse.wire
        return { direction, address, socket, backlog, dismiss }
      }
    })
  }

  get connection(): Connection {
    return this.#inUse
  }

  get isGone(): boolean {
    return this.#connections.size === 0
  }

  add(connection: Connection): void {
    const isFirst = this.isGone
    this.#connections.add(connection)
    connection.wire.events.on('closing', () => this.#remove(connection))
    // py2p keeps the one that the greater id dialled. Of two alike, the older may have died unnoticed.
    const weAreGreater = (this.ownId.length - this.id.length || (this.ownId > this.id ? 1 : -1)) > 0
    const { direction } = connection.wire
    const isKept = weAreGreater === (direction === 'outbound')
    if (isKept || direction === this.#inUse.wire.direction) this.#inUse = connection
    if (isFirst) this.neighbour.attach()
    connection.wire.events.emit('attach')
  }

  #remove(connection: Connection): void {
    this.#connections.delete(connection)
    const [other] = this.#connections
    if (other === undefined) {
      this.#onGone(connection.wire.isDismissed)
      return this.neighbour.detach()
    }
    if (this.#inUse === connection) this.#inUse = other
    // js2p drops a node from its table when any connection to it closes, and a handshake puts it back.
    if (other.dialect === 'js2p') this.#inUse.introduce()
  }
}
