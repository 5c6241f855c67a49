import { setMaxListeners } from 'node:events'
import { invalid, PinetError, quote } from '../../../src/base/errors.ts'
import type { Question } from '../../../src/gateways/index.ts'
import { Faults } from '../faults.ts'
import { Neighbour } from '../neighbour.ts'
import { type Context, hostAndPort } from '../protocol.ts'
import { argumentsOf } from './arguments.ts'
import { BUILT_IN, builtInRequest, type Info, NO_GROUP, parseInfo } from './built-ins.ts'
import { ConnectionSlots } from './connection-slots.ts'
import {
  connectionsOf,
  type Dialect,
  formatRequest,
  NO_FUNCTION_FLAG,
  NULL_FLAG,
  parseReply,
  type Reply,
  type Request
} from './dialects.ts'
import { isThisComputer } from './hosts.ts'
import { isRefused, type Remote } from './remote.ts'

export interface Introduction {
  readonly dialect: Dialect
  readonly info: Info
  /** The size of its info, which grows with each event that is subscribed to. */
  readonly bytes: number
}

/** Asks for a program's info in each of these dialects. Throws `INVALID` if something else answers. */
export async function askInfo(
  remote: Remote,
  dialects: readonly Dialect[],
  ms: number,
  { limits, signal }: Context
): Promise<Introduction> {
  for (const dialect of dialects) {
    try {
      const request = formatRequest(builtInRequest(BUILT_IN.info, dialect), dialect, 'The request')
      const answer = await remote.exchangeWithin(ms, request, signal)
      const info = parseInfo(parseReply(answer, dialect, limits), limits)
      if (info !== undefined) return { dialect, info, bytes: answer.length }
    } catch (thrown) {
      if (!(thrown instanceof PinetError && ['INVALID', 'TOO_LARGE', 'PEER_LOST'].includes(thrown.code))) throw thrown
    }
  }
  throw invalid(`${remote.endpoint.url} does not answer as an app-net program does.`)
}

/** One run of an app-net program, as a neighbour that can be called. */
export class Program {
  readonly neighbour: Neighbour
  readonly faults: Faults
  callsInFlight = 0
  isDismissed = false
  readonly #slots = new ConnectionSlots()
  readonly #ended = new AbortController()

  constructor(private readonly context: Context, readonly remote: Remote, public introduction: Introduction) {
    const { url } = remote.endpoint
    const { group, hub, meta } = introduction.info
    const host = remote.hosts?.theirs ?? ''
    const { reporter, gateways } = context.internals
    const dismiss = (): void => {
      this.isDismissed = true
      this.end()
    }
    setMaxListeners(0, this.ended)
    this.faults = new Faults(url, reporter)
    this.neighbour = new Neighbour(context, {
      protocol: 'appnet',
      name: hostAndPort(url),
      labels: {
        group: group === NO_GROUP ? undefined : group,
        hub,
        meta,
        host: isThisComputer(host) ? gateways.peers.self.info.host : `appnet:${host}`
      },
      route: () => ({ direction: 'outbound', address: url, socket: remote, dismiss }),
      ask: (question, over) => this.#ask(question, over)
    })
  }

  /** Fires when it has left. */
  get ended(): AbortSignal {
    return this.#ended.signal
  }

  end(): void {
    this.#ended.abort(new PinetError('PEER_LOST', `${this.remote.endpoint.url} was lost before it answered. It may have run; it is not sent again.`))
    this.neighbour.detach()
  }

  /** One request of the gateway's own. */
  async request(request: Request): Promise<Reply> {
    const { context: { limits }, introduction: { dialect } } = this
    const bytes = formatRequest(request, dialect, 'The request')
    return parseReply(await this.remote.exchangeWithin(limits.handshakeMs, bytes, this.ended), dialect, limits)
  }

  async #ask({ right, name, value }: Question, over: AbortSignal): Promise<unknown> {
    const { context: { codec, limits }, remote: { endpoint: { url } } } = this
    if (right === 'read' || right === 'write') throw invalid(`${url} is an app-net program, which has no variables. Use call().`)
    if (this.callsInFlight >= limits.maxCalls) {
      throw new PinetError('OVERLOADED', `${limits.maxCalls} calls are already in flight to ${url}. Await some first.`)
    }
    const either = new AbortController()
    over.addEventListener('abort', () => either.abort(over.reason))
    this.ended.addEventListener('abort', () => either.abort(this.ended.reason), { signal: over })
    this.callsInFlight++
    try {
      return await this.#call(right === 'ping' ? BUILT_IN.null : name, codec.copy(value), either.signal)
    } catch (thrown) {
      if (isRefused(thrown)) this.end()
      throw thrown
    } finally {
      this.callsInFlight--
    }
  }

  async #call(name: string, input: unknown, signal: AbortSignal): Promise<unknown> {
    const { context: { codec, limits }, remote, introduction: { dialect } } = this
    const { url } = remote.endpoint
    for (const connection of connectionsOf(name, dialect)) {
      const request = formatRequest({ connection, ...argumentsOf(input) }, dialect, `The call of ${quote(name)}`)
      const reply = parseReply(await this.#slots.run(signal, () => remote.exchange(request, signal)), dialect, limits)
      if (reply.kind === 'value') return codec.copy(reply.value)
      if (reply.kind === 'error') throw remoteFailure(`The function ${quote(name)} on ${url}`, reply.traceback)
      // In 0.6 a function's own NULL comes in quotes, so the bare flag is the absence of a result.
      if (reply.flag !== NO_FUNCTION_FLAG) return dialect === '0.6' && reply.flag === NULL_FLAG ? null : reply.flag
    }
    throw new PinetError('NO_HANDLER', `${url} has no function ${quote(name)}. Name it as "module.function", or by its tag.`)
  }
}

/** The last line of a traceback is the exception. */
function remoteFailure(what: string, traceback: string): PinetError {
  const stack = traceback.trim().slice(-8192)
  const last = stack.slice(stack.lastIndexOf('\n') + 1)
  const [, name = 'Error', message = last] = /^([\w.]+): (.*)/s.exec(last) ?? []
  return new PinetError('REMOTE', `${what} failed: ${last}`, { cause: Object.assign(new Error(message), { name, stack }) })
}
