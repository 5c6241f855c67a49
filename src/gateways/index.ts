import type { PeerFilter, PeerInfo, RequestOptions } from '../api/common.ts'
import type { LinkInfo, PeerEvents } from '../api/peer.ts'
import type { Context } from '../base/context.ts'
import { Emitter } from '../base/emitter.ts'
import { PinetError, quote } from '../base/errors.ts'
import type { Peers, Session } from '../membership/index.ts'
import { checkRequestOptions, type Requests } from '../requests/index.ts'

/** A call, a ping, or a read or write of a variable. */
export interface Question {
  readonly right: 'call' | 'read' | 'write' | 'ping'
  readonly name: string
  readonly value?: unknown
}

/** One broadcast. Every neighbour that gets it is given the same object. */
export interface Broadcast {
  readonly hops: number
  readonly exclude: readonly string[]
}

/** A queue toward a program. */
export interface Receiver {
  /** Nothing if there is room, else a promise of it. With `onlyIfCritical`, room ends only near the queue's limit. */
  room(onlyIfCritical: boolean): Promise<void> | undefined
}

/** A program that speaks another protocol, and that a gateway presents as a neighbour of this peer alone. */
export interface GatewayNeighbour extends Receiver {
  readonly info: PeerInfo
  /** Hands it a message. Throws a `PinetError` if it may not have it, or if its protocol cannot carry it. */
  send(data: unknown, broadcast?: Broadcast): void
  /** The link as it is now. */
  link(): Omit<LinkInfo, 'paths'>
  /** Resolves with its answer. `over` fires once nobody waits for that any more. */
  ask(question: Question, over: AbortSignal): Promise<unknown>
  /** Whether it takes broadcasts. */
  readonly listens: boolean
  /** `disconnect` was called on it. */
  close(): void
}

/** A running gateway. */
export interface OpenGateway {
  readonly queuedBytes: number
  /** Delivers what it can within the time, and closes. Never rejects. */
  close(timeoutMs?: number): Promise<void>
  /** A way to ask a program of its own that is not there yet. */
  expect?(target: string): Pick<GatewayNeighbour, 'ask'> | undefined
  /** Passes on what this peer publishes. Returns the queues that took it. */
  publish?(topic: string, data: unknown): Receiver[]
}

/** A subscription or a watch of this peer. */
export interface Interest {
  readonly kind: 'subscription' | 'watch'
  readonly pattern: string
  readonly filter: PeerFilter
}

type Reason = PeerEvents['leave'][1]

interface GatewayEvents {
  attach: [GatewayNeighbour]
  detach: [GatewayNeighbour, Reason]
  message: [GatewayNeighbour, data: unknown]
  /** A program has published. */
  topic: [from: PeerInfo, topic: string, data: unknown]
  interest: [Interest]
}

interface Needs {
  readonly context: Context
  readonly peers: Peers
  readonly requests: Requests
}

/** The gateways of one peer, and the programs behind them. */
export class GatewayNeighbours {
  readonly events = new Emitter<GatewayEvents>()
  readonly all = new Set<GatewayNeighbour>()
  readonly open = new Set<OpenGateway>()
  readonly interests = new Set<Interest>()
  isStopped = false
  readonly #needs: Needs

  constructor(needs: Needs) {
    this.#needs = needs
  }

  get peers(): Peers {
    return this.#needs.peers
  }

  get queuedBytes(): number {
    return [...this.open].reduce((sum, gateway) => sum + gateway.queuedBytes, 0)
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

  /** Tells the gateways of a subscription or a watch. Returns the function that withdraws it. */
  follow(kind: Interest['kind'], pattern: string, filter: PeerFilter): () => void {
    const interest = { kind, pattern, filter }
    this.interests.add(interest)
    this.events.emit('interest', interest)
    return () => void this.interests.delete(interest)
  }

  /** Passes on what this peer has published. The arguments after `data` are those of `room`. */
  publish(topic: string, data: unknown, inMesh: Promise<void>, hasOthers: boolean): Promise<void> {
    return this.room([...this.open].flatMap((gateway) => gateway.publish?.(topic, data) ?? []), inMesh, hasOthers)
  }

  /**
   * Resolves when a sender may go on. As in the mesh, it follows the fastest recipient, and waits for a slower one only
   * when that is about to lose messages. `hasOthers`: peers of the mesh are recipients too, and `inMesh` is their room.
   */
  async room(receivers: readonly Receiver[], inMesh: Promise<void>, hasOthers: boolean): Promise<void> {
    const fastest = hasOthers || receivers.length === 0 || Promise.race(receivers.map((each) => each.room(false)))
    await Promise.all([inMesh, fastest, ...receivers.map((each) => each.room(true))])
  }

  /** Makes a request of the program that `target` names. Returns nothing if it names none, or a peer of the mesh. */
  ask(target: string | undefined, question: Question, options: RequestOptions): Promise<unknown> | undefined {
    const { context: { timeoutMs }, peers, requests } = this.#needs
    if (typeof target !== 'string' || peers.find(target)) return undefined
    const neighbour = this.find(target) ?? [...this.open].flatMap((gateway) => gateway.expect?.(target) ?? [])[0]
    if (neighbour === undefined) return undefined
    checkRequestOptions(options)
    const over = new AbortController()
    const late = (): PinetError => this.find(target)
      ? new PinetError('TIMEOUT', `${quote(target)} did not answer ${quote(question.name)} within ${options.timeoutMs ?? timeoutMs} ms. It may have run. Raise timeoutMs if it needs longer.`)
      : new PinetError('UNREACHABLE', `${quote(target)} is not connected to its gateway.`)
    return requests.wait(neighbour.ask(question, over.signal), options, late).finally(() => over.abort())
  }

  /** The part of a snapshot that comes from the programs in `from`. One that cannot be asked is an `error` event. */
  async snapshot(name: string, options: RequestOptions & PeerFilter): Promise<Array<[string, unknown]>> {
    const entries: Array<[string, unknown]> = []
    const targets = [options.from ?? []].flat()
    await Promise.all(targets.map((target) => this.ask(target, { right: 'read', name }, options)?.then(
      (value) => entries.push([name, value]),
      (thrown: unknown) => {
        if (!(thrown instanceof PinetError && thrown.code === 'INVALID')) throw thrown
        this.#needs.context.reporter.error(thrown)
      }
    )))
    return entries
  }

  /** Waits for the peer that `target` names or, failing that, the program, and runs `found` on it. */
  locate<T>(
    target: string,
    options: RequestOptions,
    found: (to: Session | GatewayNeighbour) => T
  ): Promise<Awaited<T>> {
    const { peers: { self }, requests } = this.#needs
    const locator = requests.byTarget(target)
    const find = (): Session | GatewayNeighbour | undefined => locator.find() ?? this.find(target)
    // A program has no session, so this peer's own stands in to end the search.
    return requests.locate({ ...locator, find: () => find() && self }, options, () => found(find() ?? self))
  }

  find(target: string): GatewayNeighbour | undefined {
    return [...this.all].find(({ info }) => info.id === target || info.name === target)
  }

  async stop(timeoutMs?: number): Promise<void> {
    this.isStopped = true
    await Promise.all([...this.open].map((gateway) => gateway.close(timeoutMs)))
  }
}
