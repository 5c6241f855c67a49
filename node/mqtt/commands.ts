import { setMaxListeners } from 'node:events'
import type { RequestOptions } from '../../src/api/common.ts'
import { isObject } from '../../src/base/checks.ts'
import { invalid, PinetError } from '../../src/base/errors.ts'
import { RESERVED_PREFIX } from '../../src/base/names.ts'
import { now } from '../../src/base/time.ts'
import type { Incoming } from './broker.ts'
import { checkRight, type Context } from './context.ts'
import { formatPayload, parsePayload } from './payload.ts'

/** How long a command waits for a variable or handler that is not there. Any longer, and it would be queued. */
const APPEAR_MS = 1000
const OFFERS_KEPT_MS = 1000

type Kind = 'set' | 'call'

/** Carries out the writes and calls that come from the broker. */
export class Commands {
  readonly #running = new Set<Promise<void>>()
  readonly #closed = new AbortController()
  #runningBytes = 0
  /** Topics on which the broker holds a command. In MQTT 3.1.1 the message that clears one looks like any other. */
  readonly #stored = new Set<string>()
  #offers?: Record<Kind, Set<string>> & { at: number }

  constructor(private readonly context: Context) {
    setMaxListeners(0, this.#closed.signal)
  }

  onMessage(kind: Kind, message: Incoming): void {
    const { topic, payload, retained } = message
    const { election, internals: { settings: { limits } } } = this.context
    if (payload.length === 0 && (this.#stored.delete(topic) || retained)) return
    if (retained && this.#stored.size < limits.maxOffers) this.#stored.add(topic)
    if (election.role !== 'active') return
    const running = this.#serve(kind, message).finally(() => {
      this.#running.delete(running)
      this.#runningBytes -= payload.length
    })
    this.#running.add(running)
    this.#runningBytes += payload.length
  }

  /** Says that the stored commands, which came before it was active, have not run. */
  refuseStored(): void {
    for (const topic of this.#stored) this.context.refuse(topic, wasRetained())
  }

  /** The connection has ended, and the next will list them again. */
  forgetStored(): void {
    this.#stored.clear()
  }

  /** A peer has left, with what it offered. */
  forgetOffers(): void {
    this.#offers = undefined
  }

  /** Resolves when every command so far has its answer queued. */
  async settled(): Promise<void> {
    await Promise.all(this.#running)
  }

  abort(): void {
    this.#closed.abort(new PinetError('STOPPED', 'The gateway closed before the answer came. It may have run.'))
  }

  async #serve(kind: Kind, message: Incoming): Promise<void> {
    const { names, outbox, election } = this.context
    const { topic, responseTopic, correlationData } = message
    const correlation = correlationData && { correlationData }
    let replyTo: string | undefined
    try {
      if (responseTopic !== undefined) replyTo = names.checkResponseTopic(responseTopic)
      const name = names.nameOf(kind, topic)
      if (kind === 'call') replyTo ??= names.topicOf('reply', name)
      // It is for the other mesh, whose answer must be the only one.
      if (election.sharesPrefix && !this.#isOffered(kind, name)) return
      const result = await this.#start(kind, name, message)
      if (replyTo === undefined) return
      outbox.post('answers', { topic: replyTo, payload: formatPayload(result), properties: correlation })
    } catch (thrown) {
      const error = this.context.refuse(topic, thrown)
      if (replyTo === undefined) return
      const payload = formatPayload({ error: describeError(error) })
      const properties = { ...correlation, userProperties: { error: error.code } }
      outbox.post('answers', { topic: replyTo, payload, properties })
    }
  }

  #start(kind: Kind, name: string, message: Incoming): Promise<unknown> {
    const { peer, internals, permissions } = this.context
    const { limits, timeoutMs } = internals.settings
    checkRight(permissions, kind === 'set' ? 'write' : 'call', name)
    checkInTime(message)
    if (this.#running.size >= limits.maxCalls || this.#runningBytes > limits.maxQueueBytes) {
      throw new PinetError('OVERLOADED', `${this.#running.size} commands are already in flight. Wait for some answers, or raise limits.maxCalls or limits.maxQueueBytes.`)
    }
    const input = parsePayload(message.payload, limits)
    const deadlines = [timeoutMs, message.expiresInMs ?? Infinity, this.#isOffered(kind, name) ? Infinity : APPEAR_MS]
    const options: RequestOptions = { signal: this.#closed.signal, timeoutMs: Math.min(...deadlines) }
    if (kind === 'call') return peer.call(name, input, options)
    if (input === undefined) throw invalid('A write needs a payload. Send null, or "" for empty text.')
    return internals.setAsOther(name, input, options)
  }

  #isOffered(kind: Kind, name: string): boolean {
    if (kind === 'call' && name.startsWith(RESERVED_PREFIX)) return true
    if (this.#offers?.[kind].has(name) === true && now() - this.#offers.at < OFFERS_KEPT_MS) return true
    const peers = this.context.peer.topology()
    const [set, call] = [peers.flatMap(({ variables }) => variables), peers.flatMap(({ handlers }) => handlers)]
    this.#offers = { set: new Set(set), call: new Set(call), at: now() }
    return this.#offers[kind].has(name)
  }
}

function wasRetained(): PinetError {
  return invalid('A retained command never runs. Publish it without the retain flag, ' +
    'and clear the stored one with an empty retained message.')
}

function checkInTime({ retained, isResent, isLate, expiresInMs }: Incoming): void {
  if (retained) throw wasRetained()
  if (isResent) throw new PinetError('TIMEOUT', 'The command was sent again after a break, and this copy did not run.')
  if (isLate || expiresInMs === 0) {
    throw new PinetError('TIMEOUT', 'The command was held up on its way, and did not run. ' +
      'Send it again, or raise `maxDelayMs` if the broker is always this slow.')
  }
}

/** Near names are left out, since they may be ones that the permissions hide. So is a handler's stack. */
export function describeError({ code, message, cause }: PinetError): object {
  const thrown = code === 'REMOTE' && isObject(cause)
    ? { name: cause.name, message: cause.message, code: cause.code }
    : undefined
  return { code, message: message.replace(/ Did you mean .*/s, ''), cause: thrown }
}
