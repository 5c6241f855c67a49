import { randomBytes } from 'node:crypto'
import type { PeerInfo } from '../../../src/api/common.ts'
import { invalid, PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { matches } from '../../../src/base/names.ts'
import { permits } from '../../../src/link/index.ts'
import { compileFilter } from '../../../src/membership/index.ts'
import type { Context } from '../protocol.ts'
import { inputOf } from './arguments.ts'
import { formatSubscription, NO_GROUP } from './built-ins.ts'
import { type Arguments, connectionsOf, MOST_BYTES } from './dialects.ts'
import { listenerFor } from './hosts.ts'
import type { Program } from './program.ts'

/** What a name adds to a program's info beside itself: quotes, a comma, a space, and a digit in its tag. */
const LISTING_BYTES = 5

export const CALLBACK_PREFIX = 'pinet.event_'

interface Subscribed {
  /** The function that the program calls. Each subscription has its own, so an older one's events can be ignored. */
  readonly callback: string
  /** The program's info has shown the event. If it no longer does, the program has restarted. */
  wasListed: boolean
}

/** Which events the mesh wants. */
export class Wanted {
  /** `named` are always wanted. Subscriptions with `ownFilter` are the gateway's own. */
  constructor(
    private readonly context: Context,
    private readonly named: readonly string[],
    private readonly ownFilter: object
  ) {}

  /** app-net has no wildcards, so a pattern finds only those events that the program lists. */
  of(program: PeerInfo, listed: readonly string[]): Set<string> {
    const { internals: { gateways: { interests, peers } }, permissions } = this.context
    const here = [...interests].filter(({ kind, filter }) =>
      kind === 'subscription' && filter !== this.ownFilter && compileFilter(filter, peers.self.info)(program))
    const elsewhere = peers.live.flatMap((session) => [...session.offered('subscription')]
      .filter((pattern) => pattern.includes('*') || permits(session.profile.permissions, 'subscribe', pattern)))
    const events = [...this.named, ...here.map(({ pattern }) => pattern), ...elsewhere]
      .flatMap((pattern) => pattern.includes('*') ? listed.filter((event) => matches(pattern, event)) : pattern)
    return new Set(events.filter((event) => permits(permissions, 'publish', event)))
  }
}

/** The gateway's subscriptions at one program. */
export class Events {
  readonly #subscribed = new Map<string, Subscribed>()
  #isUpdating = false
  #isStale = false

  constructor(private readonly context: Context, private readonly program: Program, private readonly wanted: Wanted) {}

  /** Publishes an event, if `callback` is one of these subscriptions. */
  receive(callback: string, values: Arguments): boolean {
    const [event] = [...this.#subscribed].find(([, each]) => each.callback === callback) ?? []
    if (event === undefined) return false
    try {
      this.context.internals.gateways.events.emit('topic', this.program.neighbour.info, event, inputOf(values))
    } catch (thrown) {
      this.program.faults.once(toPinetError(thrown, 'INVALID'))
    }
    return true
  }

  /** Subscribes to what is wanted and not subscribed to yet. Never rejects. */
  async update(): Promise<void> {
    this.#isStale = true
    if (this.#isUpdating) return
    this.#isUpdating = true
    while (this.#isStale && !this.program.ended.aborted) {
      this.#isStale = false
      const { neighbour, introduction: { info: { subscriptions = [] }, bytes, dialect } } = this.program
      let room = MOST_BYTES - bytes
      for (const [event, subscribed] of this.#subscribed) {
        if (subscriptions.includes(event)) subscribed.wasListed = true
        else if (subscribed.wasListed) this.#subscribed.delete(event)
        else room -= event.length + LISTING_BYTES
      }
      for (const event of this.wanted.of(neighbour.info, subscriptions)) {
        if (this.#subscribed.has(event)) continue
        const isFree = subscriptions.includes(event) || dialect === '0.4' || bytes > MOST_BYTES
        if (isFree || (room -= event.length + LISTING_BYTES) >= 0) await this.#subscribe(event)
        else this.#reportFull(event)
      }
    }
    this.#isUpdating = false
  }

  async #subscribe(event: string): Promise<void> {
    const { context, program } = this
    const { remote: { hosts }, introduction: { dialect } } = program
    const listener = hosts && listenerFor(context, hosts)
    if (listener === undefined) {
      if (context.bound.length === 0) return
      return program.faults.once(invalid('its events cannot reach a gateway that listens on loopback.'), 'listener')
    }
    const callback = CALLBACK_PREFIX + randomBytes(8).toString('hex')
    const subscription = { event, ...listener, connection: connectionsOf(callback, dialect)[0] }
    const { group = NO_GROUP } = context.internals.gateways.peers.self.info
    // Before the request, since the first event may overtake the reply.
    this.#subscribed.set(event, { callback, wasListed: false })
    try {
      const reply = await program.request(formatSubscription(subscription, group, dialect))
      if (reply.kind === 'error') throw new PinetError('REMOTE', quote(reply.traceback.trim().split('\n').at(-1)))
    } catch (thrown) {
      const { code, message } = toPinetError(thrown, 'INVALID')
      // Only what the network failed at is worth another attempt.
      if (['UNREACHABLE', 'TIMEOUT', 'PEER_LOST'].includes(code)) this.#subscribed.delete(event)
      else program.faults.once(new PinetError(code, `cannot subscribe to ${quote(event)}: ${message}`))
    }
  }

  #reportFull(event: string): void {
    this.program.faults.once(new PinetError('TOO_LARGE', `not subscribed to ${quote(event)}: its info would pass ${MOST_BYTES} bytes, and other programs would no longer find it. Narrow \`permissions.publish\` to its events.`), 'info')
  }
}
