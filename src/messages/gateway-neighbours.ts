import type { PeerInfo, RequestOptions } from '../api/common.ts'
import type { LinkInfo, PeerEvents } from '../api/peer.ts'
import { Emitter } from '../base/emitter.ts'
import { PinetError, quote } from '../base/errors.ts'
import type { Mesh } from '../peer/mesh.ts'
import { byTarget, checkRequestOptions } from '../requests/index.ts'
import type { Session } from '../membership/index.ts'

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

export class GatewayNeighbours {
  readonly events = new Emitter<GatewayEvents>()
  readonly all = new Set<GatewayNeighbour>()
  readonly #mesh: Mesh

  constructor(mesh: Mesh) {
    this.#mesh = mesh
  }

  /** Returns the function that detaches it. */
  attach(outsider: GatewayNeighbour): (reason: Reason) => void {
    this.all.add(outsider)
    this.events.emit('attach', outsider)
    return (reason) => {
      if (this.all.delete(outsider)) this.events.emit('detach', outsider, reason)
    }
  }

  /** Raises a `message` event from it. */
  deliver(from: GatewayNeighbour, data: unknown): void {
    this.events.emit('message', from, data)
  }

  /** Makes a request of the outsider that `target` names. Returns nothing if it names none, or a peer of the mesh. */
  ask(target: string | undefined, question: Question, options: RequestOptions): Promise<unknown> | undefined {
    const { directory, caller, timeoutMs } = this.#mesh
    const outsider = target === undefined || directory.find(target) ? undefined : this.find(target)
    if (outsider === undefined) return undefined
    checkRequestOptions(options)
    const over = new AbortController()
    const late = (): PinetError => new PinetError('TIMEOUT', `${quote(target)} did not answer ${quote(question.name)} within ${options.timeoutMs ?? timeoutMs} ms. It may have run. Raise timeoutMs if it needs longer.`)
    return caller.wait(outsider.ask(question, over.signal), options, late).finally(() => over.abort())
  }

  /** Waits for the peer that `target` names or, failing that, the outsider, and runs `found` on it. */
  locate<T>(target: string, options: RequestOptions, found: (to: Session | GatewayNeighbour) => T): Promise<Awaited<T>> {
    const { caller, self } = this.#mesh
    const locator = byTarget(this.#mesh, target)
    const find = (): Session | GatewayNeighbour | undefined => locator.find() ?? this.find(target)
    // An outsider has no session, so this peer's own stands in to end the search.
    return caller.locate({ ...locator, find: () => find() && self }, options, () => found(find() ?? self))
  }

  find(target: string): GatewayNeighbour | undefined {
    for (const outsider of this.all) if (outsider.info.id === target || outsider.info.name === target) return outsider
    return undefined
  }
}
