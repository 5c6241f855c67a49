import type { RequestOptions } from '../api/common.ts'
import type { BroadcastOptions, Message } from '../api/topics.ts'
import { checkCount, checkKeys, checkList } from '../base/arguments.ts'
import type { Context } from '../base/context.ts'
import { Emitter } from '../base/emitter.ts'
import { PinetError, quote, toPinetError } from '../base/errors.ts'
import { Mailbox } from '../base/mailbox.ts'
import { Middleware } from '../base/middleware.ts'
import { MOST_UNREAD } from '../base/subscription.ts'
import { checkSize } from '../codec/index.ts'
import { type Channels, type Entry, EntryType, type OrderedMessages, ReaderPacing } from '../delivery/index.ts'
import { denied, MESSAGES, permits } from '../link/index.ts'
import { linkName, type Peers, type Session } from '../membership/index.ts'
import type { GatewayNeighbour, GatewayNeighbours } from '../gateways/index.ts'
import { nameOfReach, type Reach, reaches, reachOfName } from './reach.ts'

export { reaches, reachOfName } from './reach.ts'

interface Needs {
  readonly context: Context
  readonly peers: Peers
  readonly inbox: Channels['inbox']
  readonly ordered: OrderedMessages
  readonly gateways: GatewayNeighbours
}

/** Broadcasts, direct messages and replies. */
export class Messages {
  readonly middleware = new Middleware<Message, void>()
  readonly #events = new Emitter<{ stop: [] }>()
  #listeners: ReadonlyArray<(message: Message, bytes: number) => void> = []
  readonly #needs: Needs
  #serial = 0
  #toldOfOutage = false

  constructor(needs: Needs) {
    const { context, inbox, ordered, gateways } = this.#needs = needs
    gateways.events.on('message', (from, data) => this.#onGatewayMessage(from, data))
    inbox.on(EntryType.Message, (from, entry) => this.#onMessage(from, entry))
    ordered.events.on('gap', (from, name, count) => {
      if (name !== MESSAGES) return
      const lost = count === Infinity ? 'an unknown number of' : count
      context.reporter.error(new PinetError('OVERLOADED', `Lost ${lost} messages from ${quote(from.info.name)}: this peer was too slow or away too long, or they were above its limits.`))
    })
  }

  broadcast(data: unknown, options: BroadcastOptions = {}): Promise<void> {
    const { context, ordered, gateways } = this.#needs
    checkKeys('option', options, ['hops', 'exclude'])
    const hops = checkCount('hops', options.hops, 1) ?? Infinity
    const reach = { hops, exclude: checkList('exclude', options.exclude) ?? [] }
    const entry = this.#entry(context.codec.borrow(data), nameOfReach(reach))
    const room = ordered.post(entry, () => this.#within(reach), Infinity, gateways.all.size > 0)
    if (gateways.all.size > 0) return gateways.room(this.#passOn(reach, 1, data), room, this.#within(reach).length > 0)
    this.#checkHeard()
    return room
  }

  /** Broadcasts, as this peer's own, what a spectator did. */
  broadcastFor(spectator: Session, { name, payload }: Entry): void {
    const { hops, exclude } = reachOfName(name)
    const reach = { hops: hops - 1, exclude: [...exclude, spectator.info.id] }
    if (reach.hops > 0) {
      void this.#needs.ordered.post(this.#entry(payload, nameOfReach(reach)), () => this.#within(reach))
    }
  }

  async send(target: string, data: unknown, options: RequestOptions = {}): Promise<void> {
    const { context: { codec }, peers, ordered, gateways } = this.#needs
    const entry = this.#entry(codec.encode(data))
    const place = ordered.reserve(entry, typeof target === 'string' && peers.find(target) !== undefined)
    await gateways.locate(target, options, (to) => {
      if ('listens' in to) {
        // From the encoding, since the caller may have changed `data` during the wait.
        to.send(codec.decode(entry.payload))
        return to.room(false)
      }
      this.#checkReceiver(to)
      checkSize(entry.payload, to.maxMessageBytes, 'the receiver\'s or a forwarder\'s')
      return place.send(to)
    })
  }

  /** Each listener gets its own copy of the data. */
  listen(listener: (message: Message, bytes: number) => void): () => void {
    this.#listeners = [...this.#listeners, listener]
    return () => (this.#listeners = this.#listeners.filter((other) => other !== listener))
  }

  iterate(): AsyncIterableIterator<Message> {
    const { context, inbox, ordered } = this.#needs
    let warned = false
    const pacing = new ReaderPacing<Message>(() => inbox.hold(), () => {
      ordered.totals.lost++
      if (!warned) context.reporter.error(new PinetError('OVERLOADED', `More than ${MOST_UNREAD} messages wait in messages(), so the oldest are being dropped. Read faster.`))
      warned = true
    })
    const close = (): void => {
      pacing.releaseAll()
      for (const remove of removers) remove()
    }
    const mailbox = new Mailbox<Message>(close, pacing.read, context.yieldIfDue)
    const removers = [
      this.#events.on('stop', () => {
        mailbox.end()
        close()
      }),
      this.listen((message, bytes) => {
        warned &&= mailbox.length > 0
        pacing.push(mailbox, message, bytes)
      })
    ]
    if (context.isStopped) mailbox.end()
    return mailbox
  }

  stop(): void {
    this.#events.emit('stop')
  }

  #within(reach: Reach): Session[] {
    const { live, spectators } = this.#needs.peers
    const all = spectators.size === 0 ? live : [...live, ...spectators]
    return all.filter((session) => reaches(reach, session.hops, session.info) && mayReceive(session))
  }

  /** A broadcast is for the peers that are there. When an outage has left none, the sender should know. */
  #checkHeard(): void {
    const { context, peers, ordered } = this.#needs
    if (peers.live.length > 0 || peers.spectators.size > 0) return void (this.#toldOfOutage = false)
    if (ordered.awaitsFirstLink || context.isStopped) return
    if (![...peers.all()].some(({ state, hasStopped }) => state.is === 'absent' && !hasStopped)) return
    ordered.totals.lost++
    if (this.#toldOfOutage) return
    this.#toldOfOutage = true
    const text = 'This peer is offline, so its broadcasts reach no one. Use a topic for what must outlast an outage.'
    context.reporter.error(new PinetError('UNREACHABLE', text))
  }

  #checkReceiver(to: Session): void {
    if (!mayReceive(to)) throw new PinetError('DENIED', `${quote(to.info.name)} is a guest whose invite does not let it receive messages.`)
    if (!this.#needs.peers.self.isSpectator || to.hops <= 1) return
    throw new PinetError('DENIED', `A spectator can send only to its own member, not to ${quote(to.info.name)}. Use call() or publish().`)
  }

  #entry(payload: Uint8Array, name = ''): Entry {
    if (!permits(this.#needs.peers.self.profile.permissions, 'publish', MESSAGES)) throw denied('publish', MESSAGES)
    const stamp = Math.max(0, Math.floor(Date.now()))
    return { type: EntryType.Message, name, id: ++this.#serial, stamp, payload }
  }

  #onMessage(from: Session, { name, id, stamp, payload }: Entry): void {
    const { context: { codec }, ordered, gateways } = this.#needs
    let data
    try {
      data = codec.decode(payload)
    } catch {
      return ordered.lose(from, MESSAGES, 1)
    }
    ordered.totals.received++
    const reply = (answer: unknown): Promise<void> => this.#reply(from, answer)
    if (name !== '' && gateways.all.size > 0) this.#passOn(reachOfName(name), from.hops + 1, data)
    this.#raise({ id: `${linkName(from.boot)}-${id}`, from: from.info, data, time: stamp, reply }, payload.length)
  }

  /** A reply is often not awaited, so it behaves as `broadcast` does: it never rejects. */
  #reply(to: Session, answer: unknown): Promise<void> {
    const { context, ordered } = this.#needs
    const entry = this.#entry(context.codec.borrow(answer))
    try {
      if (to.counter === 0) throw new PinetError('PEER_LOST', `${quote(to.info.name)} has left, and gets no reply.`)
      this.#checkReceiver(to)
    } catch (thrown) {
      ordered.totals.lost++
      context.reporter.refusal(toPinetError(thrown, 'INVALID'))
      return context.yieldIfDue(Promise.resolve())
    }
    return context.yieldIfDue(ordered.reserve(entry, true).send(to))
  }

  #onGatewayMessage(from: GatewayNeighbour, data: unknown): void {
    const reply = async (answer: unknown): Promise<void> => {
      this.#hand(from, answer)
      return from.room(false)
    }
    const id = `${linkName(this.#needs.peers.self.boot)}-${++this.#serial}`
    this.#needs.ordered.totals.received++
    this.#raise({ id, from: from.info, data, time: Date.now(), reply }, 0)
  }

  #raise(message: Message, bytes: number): void {
    this.middleware.run(message, (passed) => {
      const listeners = this.#listeners
      const copies = listeners.map((_, i) => i === 0 ? passed : { ...passed, data: this.#copy(passed.data) })
      listeners.forEach((listener, i) => listener(copies[i] as Message, bytes))
    })
  }

  /** A plugin may have put something there that is no value, and then that is shared. */
  #copy(data: unknown): unknown {
    if (typeof data !== 'object' || data === null) return data
    try {
      return this.middleware.isEmpty ? this.#needs.context.codec.copy(data) : data
    } catch {
      return data
    }
  }

  #passOn(reach: Reach, distance: number, data: unknown): GatewayNeighbour[] {
    const { all } = this.#needs.gateways
    const reached = [...all].filter(({ listens, info }) => listens && reaches(reach, distance, info))
    for (const neighbour of reached) this.#hand(neighbour, data, reach)
    return reached
  }

  #hand(neighbour: GatewayNeighbour, data: unknown, broadcast?: Reach): void {
    try {
      neighbour.send(data, broadcast)
    } catch (thrown) {
      this.#needs.context.reporter.error(toPinetError(thrown, 'INVALID'))
    }
  }
}

export function mayReceive({ profile }: Session): boolean {
  return permits(profile.permissions, 'subscribe', MESSAGES)
}
