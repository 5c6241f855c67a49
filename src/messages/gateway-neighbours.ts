import type { PeerInfo, RequestOptions } from '../api/common.ts'
import type { LinkInfo, PeerEvents } from '../api/peer.ts'
import type { Context } from '../base/context.ts'
import { Emitter } from '../base/emitter.ts'
import { PinetError, quote } from '../base/errors.ts'
import type { Peers, Session } from '../membership/index.ts'
import { checkRequestOptions, type Requests } from '../requests/index.ts'

/** A call, or a read or write of a variable. */
export interface Question {
  readonly right: 'call' | 'read' | 'write'
  readonly name: string
  readonly value?: unknown
}

/** A program that speaks another protocol, and that a gateway presents as a neighbour of this peer alone. */
export interface GatewayNeighbour {
  readonly info: PeerInfo
  /** The link as it is now. */
  link(): LinkInfo
  /** Hands it a message. Throws a `PinetError` if it may not have it, or if its protocol cannot carry it. */
  send(data: unknown): void
  /** Resolves with its answer. `over` fires once nobody waits for that any more. */
  ask(question: Question, over: AbortSignal): Promise<unknown>
  /** Whether it takes broadcasts. */
  readonly listens: boolean
  /** `disconnect` was called on it. */
  close(): void
}

type Reason = PeerEvents['leave'][1]

interface GatewayEvents {
  attach: [GatewayNeighbour]
  detach: [GatewayNeighbour, Reason]
  message: [GatewayNeighbour, data: unknown]
}

interface Needs {
  readonly context: Context
  readonly peers: Peers
  readonly requests: Requests
}

/** The programs behind all the gateways of one peer. */
export class GatewayNeighbours {
  readonly events = new Emitter<GatewayEvents>()
  readonly all = new Set<GatewayNeighbour>()
  readonly #needs: Needs

  constructor(needs: Needs) {
    this.#needs = needs
  }

  /** Returns the function that detaches it. */
  attach(neighbour: GatewayNeighbour): (reason: Reason) => void {
    this.all.add(neighbour)
    this.events.emit('attach', neighbour)
    return (reason) => {
      if (this.all.delete(neighbour)) this.events.emit('detach', neighbour, reason)
    }
  }

  /** Raises a `message` event from it. */
  deliver(from: GatewayNeighbour, data: unknown): void {
    this.events.emit('message', from, data)
  }

  /** Makes a request of the neighbour that `target` names. Returns nothing if it names none, or a peer of the mesh. */
  ask(target: string | undefined, question: Question, options: RequestOptions): Promise<unknown> | undefined {
    const { context: { timeoutMs }, peers, requests } = this.#needs
    const neighbour = target === undefined || peers.find(target) ? undefined : this.find(target)
    if (neighbour === undefined) return undefined
    checkRequestOptions(options)
    const over = new AbortController()
    const late = (): PinetError => new PinetError('TIMEOUT', `${quote(target)} did not answer ${quote(question.name)} within ${options.timeoutMs ?? timeoutMs} ms. It may have run. Raise timeoutMs if it needs longer.`)
    return requests.wait(neighbour.ask(question, over.signal), options, late).finally(() => over.abort())
  }

  /** Waits for the peer that `target` names or, failing that, the neighbour, and runs `found` on it. */
  locate<T>(target: string, options: RequestOptions, found: (to: Session | GatewayNeighbour) => T): Promise<Awaited<T>> {
    const { peers: { self }, requests } = this.#needs
    const locator = requests.byTarget(target)
    const find = (): Session | GatewayNeighbour | undefined => locator.find() ?? this.find(target)
    // A gateway's neighbour has no session, so this peer's own stands in to end the search.
    return requests.locate({ ...locator, find: () => find() && self }, options, () => found(find() ?? self))
  }

  find(target: string): GatewayNeighbour | undefined {
    for (const neighbour of this.all) if (neighbour.info.id === target || neighbour.info.name === target) return neighbour
    return undefined
  }
}
