import type { PeerInfo } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import { PinetError, quote, toPinetError } from '../../src/base/errors.ts'
import { atMost } from '../../src/base/time.ts'
import { nextTurn } from '../../src/base/turn.ts'
import type { Internals } from '../../src/peer/internals.ts'
import { formatAnnouncement, parseAnnouncement } from './announcement.ts'
import type { Connection, Filter, Incoming, Listener, Outgoing } from './broker.ts'
import { Commands, describeError } from './commands.ts'
import type { Context } from './context.ts'
import { Election, type Role } from './election.ts'
import type { Settings } from './options.ts'
import { Outbox } from './outbox.ts'
import { formatPayload } from './payload.ts'
import { TopicNames } from './topic-names.ts'
import { TopicBridge } from './topics.ts'
import { VariableBridge } from './variables.ts'

/** How long a close waits for the answers and messages that are under way, and then for the goodbye. */
const DRAIN_MS = 3000
const GOODBYE_MS = 1500

/** Joins a peer to one connection after another. What happens as the broker comes, goes and is left is here. */
export class Bridge implements Listener {
  readonly filters: readonly Filter[]
  readonly will: Outgoing
  readonly outbox: Outbox
  readonly #names: TopicNames
  readonly #election: Election
  readonly #variables: VariableBridge
  readonly #topics: TopicBridge
  readonly #commands: Commands
  readonly #removers: Array<() => void>
  readonly #decided = Promise.withResolvers<void>()
  #connection?: Connection
  #role?: Role
  /** A peer that stops leaves its mesh before the gateway has said goodbye. */
  #peersAtClose?: PeerInfo[]
  /** Messages that were under way when a connection ended, and that no error has told of yet. */
  #unconfirmed = 0

  constructor(private readonly peer: Peer, private readonly internals: Internals, { prefix, permissions }: Settings) {
    const { reporter, settings: { limits, deadAfterMs } } = internals
    const names = this.#names = new TopicNames(prefix, limits.maxNameLength)
    this.filters = [
      { root: names.root('status') },
      { root: names.root('gateways') },
      { root: names.root('vars'), noLocal: true, keepsRetain: true },
      { root: names.root('topics'), noLocal: true },
      { root: names.root('set'), keepsRetain: true },
      { root: names.root('call'), keepsRetain: true }
    ]
    this.will = this.#status('offline')
    const outbox = this.outbox = new Outbox(limits, deadAfterMs / 4, (error) => reporter.error(error))
    const election = this.#election = new Election({
      peer: peer.id,
      isInMesh: (id) => this.#isInMesh(id),
      announce: (announcement) =>
        outbox.postUrgent({ topic: names.root('gateways'), payload: formatAnnouncement(announcement) }),
      onChange: () => this.#onElection(),
      onUnheard: () => reporter.error(new PinetError('DENIED', `The MQTT broker does not pass on ${quote(names.root('gateways'))}, so a second gateway would run each command again. Let the gateway's user read and write ${quote(`${prefix}/#`)}.`))
    })
    const refuse: Context['refuse'] = (topic, thrown) => this.#refuse(topic, thrown)
    const context: Context = { peer, internals, permissions, names, outbox, election, refuse }
    this.#variables = new VariableBridge(context)
    this.#topics = new TopicBridge(context)
    this.#commands = new Commands(context)
    this.#removers = [
      peer.on('join', () => election.review()),
      peer.on('leave', () => {
        this.#commands.forgetOffers()
        election.review()
      })
    ]
  }

  /** Resolves when the reachable peers know of this one, its subscriptions and its watches. */
  get known(): Promise<unknown> {
    return Promise.all([this.#variables.ready, this.#topics.ready])
  }

  /** Resolves when it first has a role, and the broker has what follows from that. */
  async started(): Promise<void> {
    await this.#decided.promise
    await this.outbox.drained()
  }

  /** Resolves with the reason when the connection has ended. Once `signal` has fired, `close` tells of losses. */
  async run(connection: Connection, signal: AbortSignal): Promise<PinetError> {
    this.outbox.attach(this.#connection = connection)
    this.#election.join()
    const { code, message } = await connection.ended
    this.reset()
    const count = signal.aborted ? 0 : this.#takeUnconfirmed()
    return new PinetError(code, count === 0 ? message : `${message} Messages that may not have arrived: ${count}.`)
  }

  /** Forgets what a connection, or an attempt at one, has brought. */
  reset(): void {
    this.#connection = undefined
    this.#unconfirmed += this.outbox.detach()
    this.#commands.forgetStored()
    this.#election.reset()
  }

  receive(message: Incoming): void {
    const { topic, payload, retained } = message
    const kind = this.#names.kindOf(topic)
    if (kind === 'vars') this.#variables.onMessage(message)
    else if (kind === 'topics') this.#topics.onMessage(message)
    else if (kind === 'set' || kind === 'call') this.#commands.onMessage(kind, message)
    else if (topic === this.will.topic) this.#onStatus(payload.toString('latin1', 0, 16) === 'online', retained)
    else if (topic === this.#names.root('gateways') && !retained) {
      const announcement = parseAnnouncement(payload)
      if (announcement !== undefined) this.#election.onAnnouncement(announcement)
    }
  }

  async close(timeoutMs = DRAIN_MS): Promise<void> {
    this.#peersAtClose = this.peer.peers()
    // What this peer has just published reaches its own subscriptions at the end of the turn.
    await nextTurn()
    this.#topics.stop()
    await atMost(timeoutMs, this.#commands.settled().then(() => this.outbox.drained()))
    let undelivered = this.outbox.dropMessages()
    let saidGoodbye = false
    const goodbyeMs = Math.min(GOODBYE_MS, timeoutMs + GOODBYE_MS / 3)
    if (this.#connection !== undefined) await atMost(goodbyeMs, this.#sayGoodbye().then(() => (saidGoodbye = true)))
    this.#variables.stop()
    this.#commands.abort()
    for (const remove of this.#removers) remove()
    const connection = this.#connection
    this.reset()
    undelivered += this.#takeUnconfirmed() + this.outbox.dropMessages()
    await connection?.close(saidGoodbye)
    if (undelivered === 0) return
    this.internals.reporter.error(new PinetError('STOPPED', `The MQTT gateway closed while the broker was slow or away. Messages that may not have arrived: ${undelivered}.`))
  }

  async #sayGoodbye(): Promise<void> {
    await this.#election.leave()
    this.#variables.stop()
    await atMost(GOODBYE_MS / 3, this.#commands.settled())
    this.#commands.abort()
    await this.#commands.settled()
    const { others } = this.#election
    if (!others.some(({ peer }) => this.#isInMesh(peer))) this.#variables.clearAll()
    await this.outbox.drained()
    if (others.length === 0) await this.outbox.postUrgent(this.will)
  }

  #takeUnconfirmed(): number {
    const count = this.#unconfirmed
    this.#unconfirmed = 0
    return count
  }

  #onElection(): void {
    const { role } = this.#election
    const before = this.#role
    this.#role = role
    this.#topics.onRole()
    if (role !== before && role === 'active') {
      this.outbox.release()
      this.#variables.publishAll()
      this.#commands.refuseStored()
      this.outbox.update(this.will.topic, () => this.#status('online').payload)
    } else if (role !== before && role === 'standby') {
      this.outbox.dropValues()
      // After an outage, the gateway that took over has sent them.
      if (this.outbox.isHeld) this.outbox.dropMessages()
    }
    this.#variables.clearLeftOvers()
    if (role !== undefined) this.#decided.resolve()
  }

  #onStatus(isOnline: boolean, retained: boolean): void {
    this.#election.onStatus(isOnline, retained)
    // That was the will of another gateway, or of this one's last connection.
    if (!isOnline && this.#role === 'active') void this.outbox.postUrgent(this.#status('online'))
  }

  #status(status: 'online' | 'offline'): Outgoing {
    return { topic: this.#names.root('status'), payload: Buffer.from(status), retain: true }
  }

  #isInMesh(id: string): boolean {
    return id === this.peer.id || (this.#peersAtClose ?? this.peer.peers()).some((other) => other.id === id)
  }

  #refuse(topic: string, thrown: unknown): PinetError {
    const error = toPinetError(thrown, 'INVALID')
    const payload = formatPayload({ topic, ...describeError(error) })
    this.outbox.post('answers', { topic: this.#names.root('errors'), payload })
    this.internals.reporter.refusal(new PinetError(error.code, `The MQTT message on ${quote(topic)} failed: ${error.message}`))
    return error
  }
}
