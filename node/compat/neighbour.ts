import type { PeerInfo } from '../../src/api/common.ts'
import type { LinkInfo } from '../../src/api/peer.ts'
import { invalid, PinetError, quote } from '../../src/base/errors.ts'
import { MESSAGES, permits } from '../../src/link/index.ts'
import type { Broadcast, GatewayNeighbour, Interest, Receiver } from '../../src/gateways/index.ts'
import { checkRight, type Context, type ProtocolName } from './protocol.ts'
import type { Wire } from './wire.ts'

/** The way to a program: a wire, or what stands for one in a protocol with no lasting connection. */
export interface Route extends Pick<Wire, 'direction' | 'address' | 'dismiss'> {
  readonly socket: { readonly bytesWritten: number, readonly bytesRead: number }
  readonly backlog?: Receiver
}

/** How a protocol talks to one program. */
export interface Speech {
  readonly protocol: ProtocolName
  /** What the program is called in its own protocol. */
  readonly name: string
  readonly labels?: Partial<Pick<PeerInfo, 'group' | 'hub' | 'host' | 'meta'>>
  readonly route: () => Route
  /** Absent if the protocol has no messages. `data` is a copy that has been through the codec. */
  readonly send?: (data: unknown, broadcast?: Broadcast) => void
  /** Absent if the protocol has only messages. */
  readonly ask?: GatewayNeighbour['ask']
}

type State = { is: 'new' | 'attaching' | 'gone' } | { is: 'attached', detach(reason: 'stopped' | 'lost'): void }

/** A program as its peer sees it: a neighbour that is a guest. */
export class Neighbour implements GatewayNeighbour {
  readonly info: PeerInfo
  readonly listens: boolean
  readonly #data: Record<string, unknown> = {}
  #state: State = { is: 'new' }

  constructor(private readonly context: Context, private readonly speech: Speech) {
    const { peer, permissions } = context
    const { protocol, name, labels } = speech
    // The prefix keeps it from passing for a peer of the mesh, whatever it calls itself.
    const id = `${protocol}:${name}`
    const isTaken = [peer, ...peer.peers()].some((other) => other.name === name || other.id === name)
    const meta = Object.freeze({ ...labels?.meta, protocol })
    const defaults = { group: undefined, hub: false, host: id }
    this.info = Object.freeze({ id, name: isTaken ? id : name, ...defaults, ...labels, meta, guest: true })
    this.listens = speech.send !== undefined && permits(permissions, 'subscribe', MESSAGES)
  }

  get isAttached(): boolean {
    return this.#state.is === 'attached'
  }

  /** Makes it a neighbour for as long as this wire is open. */
  attachTo(wire: Wire): void {
    if (wire.isClosing) return
    wire.events.on('closing', () => this.detach())
    this.attach()
    wire.events.emit('attach')
  }

  attach(): void {
    const { gateways } = this.context.internals
    const attaching = this.#state = { is: 'attaching' }
    const leave = gateways.attach(this)
    // A `link` listener may have turned it away.
    if (this.#state !== attaching) return leave('lost')
    const unfollow = gateways.events.on('interest', (interest) => this.#checkInterest(interest))
    this.#state = {
      is: 'attached',
      detach(reason) {
        unfollow()
        leave(reason)
      }
    }
    for (const interest of gateways.interests) this.#checkInterest(interest)
  }

  detach(saidGoodbye = false): void {
    const state = this.#state
    this.#state = { is: 'gone' }
    if (state.is === 'attached') state.detach(saidGoodbye ? 'stopped' : 'lost')
  }

  /** Raises a `message` event from it, or throws why not. */
  deliver(data: unknown): void {
    const { permissions, codec, internals } = this.context
    checkRight(permissions, 'publish', MESSAGES)
    codec.borrow(data)
    internals.gateways.deliver(this, data)
  }

  link(): Omit<LinkInfo, 'paths'> {
    const { direction, address, socket: { bytesWritten: bytesSent, bytesRead: bytesReceived } } = this.speech.route()
    return { ...this.info, direction, address, rttMs: undefined, bytesSent, bytesReceived, data: this.#data }
  }

  send(data: unknown, broadcast?: Broadcast): void {
    const { speech: { send }, context: { codec }, info: { name } } = this
    if (send === undefined) throw invalid(`${quote(name)} speaks a protocol with no messages. Use call() or publish().`)
    if (!this.listens) {
      throw new PinetError('DENIED', `The gateway's permissions do not let ${quote(name)} receive messages. Add "${MESSAGES}" to \`subscribe\`.`)
    }
    // The codec refuses functions and cycles, and leaves only the types that the mesh has.
    send(codec.copy(data), broadcast)
  }

  readonly ask: GatewayNeighbour['ask'] = (question, over) => this.speech.ask?.(question, over) ??
    Promise.reject(invalid(`${quote(this.info.name)} is a ${this.speech.protocol} node, which has only messages. Use send().`))

  room(onlyIfCritical: boolean): Promise<void> | undefined {
    return this.speech.route().backlog?.room(onlyIfCritical)
  }

  close(): void {
    this.speech.route().dismiss()
  }

  /** A watch or a subscription that names it and can never hear from it would otherwise be silent. */
  #checkInterest({ kind, pattern, filter }: Interest): void {
    const { id, name } = this.info
    const from = [filter.from ?? []].flat()
    const why = from.includes(id) || from.includes(name) ? this.#whySilent(kind, from.includes(id)) : undefined
    if (why === undefined) return
    this.context.internals.reporter.error(invalid(`The ${kind} ${quote(pattern)} will hear nothing from ${quote(name)}: ${why}`))
  }

  #whySilent(kind: Interest['kind'], isById: boolean): string | undefined {
    const { protocol } = this.speech
    if (kind === 'watch' && protocol === 'pinet') return 'PiNet does not tell of changes. Poll it with vars.get().'
    if (kind === 'watch') return 'its protocol has no variables.'
    if (protocol !== 'appnet') return 'its protocol has no topics.'
    if (!isById) return `\`from\` takes a guest only by its id, which is ${quote(this.info.id)}.`
    return this.context.bound.length > 0 ? undefined : 'it calls its subscribers, so the gateway needs `listen`.'
  }
}
