import { PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { isLoopback } from '../../../src/transport/index.ts'
import { after, type Timer } from '../../../src/base/time.ts'
import { Backlog } from '../backlog.ts'
import { Faults } from '../faults.ts'
import { endpointAt } from '../options.ts'
import type { Context, Dialler } from '../protocol.ts'
import type { Connection } from './connection.ts'
import { randomId } from './ids.ts'
import { type HostPort, Kind } from './packets.ts'

interface Search {
  readonly requestId: string
  /** In the mesh's encoding, since the node's dialect is not known yet. */
  readonly replies: Backlog<{ bytes: Uint8Array }>
  readonly timer: Timer
  isDialling: boolean
}

/** Replies to nodes that are not neighbours. As in py2p: ask the network for the address, dial it, and then send. */
export class FarReplies {
  readonly #searches = new Map<string, Search>()

  constructor(
    private readonly context: Context,
    private readonly dialler: Dialler,
    private readonly askNetwork: (requestId: string, nodeId: string) => void
  ) {}

  add(nodeId: string, values: unknown[]): void {
    const { codec, limits, internals } = this.context
    let search = this.#searches.get(nodeId)
    if (search === undefined) {
      if (this.#searches.size >= limits.maxCalls) {
        throw new PinetError('OVERLOADED', `Replies already wait for ${limits.maxCalls} py2p nodes that are not neighbours.`)
      }
      const timer = after(limits.handshakeMs, () => this.#fail(nodeId, 'it could not be found and dialled in time.'))
      const replies = new Backlog(limits.maxQueueBytes, new Faults(nodeId, internals.reporter).always)
      this.#searches.set(nodeId, search = { requestId: randomId(), replies, timer, isDialling: false })
      this.askNetwork(search.requestId, nodeId)
    }
    search.replies.push({ bytes: codec.encode(values) })
  }

  /** A node has said where another is. */
  onResponse(requestId: string | undefined, nodeId: string, [host, port]: HostPort, via: Connection): void {
    const search = this.#searches.get(nodeId)
    if (search === undefined || search.requestId !== requestId || search.isDialling) return
    // Another computer must not steer the gateway to services on this one, nor a closed gateway out to the network.
    const isFromHere = isLoopback({ host: via.wire.host ?? '' })
    if (isLoopback({ host }) ? !isFromHere : isFromHere && !this.context.open) {
      return this.#fail(nodeId, `it is said to be at ${host}, where the gateway does not dial for ${via.wire.address}.`)
    }
    search.isDialling = true
    this.dialler.dialOnce(endpointAt(via.remote.transport, host, port))
      .catch((thrown: unknown) => this.#fail(nodeId, toPinetError(thrown, 'UNREACHABLE').message))
  }

  /** The node has become a neighbour. */
  onJoin(nodeId: string, connection: Connection): void {
    const replies = this.#end(nodeId)
    for (let reply = replies?.shift(); reply !== undefined; reply = replies?.shift()) {
      try {
        connection.send(Kind.Direct, this.context.codec.decode(reply.bytes) as unknown[])
      } catch (thrown) {
        connection.wire.report(toPinetError(thrown, 'INVALID'))
      }
    }
  }

  close(): void {
    for (const nodeId of this.#searches.keys()) this.#fail(nodeId, 'the gateway closed first.')
  }

  #fail(nodeId: string, why: string): void {
    const lost = this.#end(nodeId)?.clear()
    if (lost === undefined) return
    this.context.internals.reporter.error(new PinetError('UNREACHABLE', `${lost} replies did not reach the py2p node ${quote(nodeId)}, which is not a neighbour: ${why}`))
  }

  #end(nodeId: string): Search['replies'] | undefined {
    const search = this.#searches.get(nodeId)
    this.#searches.delete(nodeId)
    clearTimeout(search?.timer)
    return search?.replies
  }
}
