import { isObject } from '../../../src/base/checks.ts'
import { invalid, malformed, PinetError, toPinetError } from '../../../src/base/errors.ts'
import { checkName, RESERVED_PREFIX } from '../../../src/base/names.ts'
import { atMost, now } from '../../../src/base/time.ts'
import { permits } from '../../../src/link/index.ts'
import { Faults } from '../faults.ts'
import { formatJson } from '../json.ts'
import { checkRight, type Context, failureFor } from '../protocol.ts'
import type { Wire } from '../wire.ts'
import { inputOf } from './arguments.ts'
import { BUILT_IN, NO_GROUP, parseSubscription } from './built-ins.ts'
import {
  type Dialect,
  dialectOf,
  formatReply,
  MOST_BYTES,
  nameOf,
  NO_FUNCTION_FLAG,
  NULL_FLAG,
  parseRequest,
  type Reply,
  type Request
} from './dialects.ts'
import { CALLBACK_PREFIX } from './events.ts'
import type { Programs } from './programs.ts'
import type { Subscribers } from './subscribers.ts'

/** How a peer of the mesh starts. With `discover: 'host'` it tries the same ports as app-net. */
const LIBP2P = /^(?:.\/multistream\/|.\/[a-z]*$)/s
/** How long a caller has to read its reply. */
const LINGER_MS = 500

interface Parts {
  readonly tag: string
  readonly flags: readonly string[]
  readonly programs: Programs
  readonly subscribers: Subscribers
}

/** The gateway as a callee: one request and one reply on each connection. */
export class Answers {
  readonly #faults: Faults
  #running = 0

  constructor(private readonly context: Context, private readonly parts: Parts) {
    this.#faults = new Faults('An app-net caller', context.internals.reporter)
  }

  async serve(wire: Wire): Promise<void> {
    const { limits } = this.context
    const deadline = now() + limits.handshakeMs
    let bytes = Buffer.alloc(0)
    let dialect: Dialect | undefined
    let reply: Promise<Reply> | undefined
    while (reply === undefined) {
      const chunk = await wire.read(Math.max(0, deadline - now()))
      if (wire.isClosing) return
      bytes = Buffer.concat([bytes, chunk ?? Buffer.alloc(0)])
      dialect = bytes.length === 0 ? '0.6' : dialectOf(bytes)
      if (dialect === undefined && LIBP2P.test(bytes.toString('latin1', 0, 20))) return
      if (dialect === undefined) throw invalid('it does not speak app-net\'s protocol.')
      reply = this.#replyTo(bytes, dialect, wire, chunk === undefined || chunk.length === 0)
    }
    const answered = this.#answer(wire, reply, dialect ?? '0.6')
    wire.awaitAnswer(answered)
    await answered
    await atMost(LINGER_MS, wire.finish())
  }

  /** Nothing while the request is still coming. */
  #replyTo(bytes: Buffer, dialect: Dialect, wire: Wire, isAll: boolean): Promise<Reply> | undefined {
    // A program that starts probes ports this way.
    if (bytes.length === 0) return Promise.resolve({ kind: 'flag', flag: NULL_FLAG })
    try {
      const request = parseRequest(bytes, dialect, this.context.limits)
      if (request === undefined && isAll) throw malformed('the request is not whole')
      return request && this.#run(request, dialect, wire)
    } catch (thrown) {
      // It may have been an event, whose publisher reads no reply.
      this.#faults.once(toPinetError(thrown, 'INVALID'))
      return Promise.reject(thrown)
    }
  }

  async #answer(wire: Wire, reply: Promise<Reply>, dialect: Dialect): Promise<void> {
    try {
      wire.answer(formatReply(await reply, dialect))
    } catch (thrown) {
      const { code, error } = failureFor(this.context, thrown)
      wire.answer(formatReply({ kind: 'error', traceback: `${code}: ${error}` }, dialect))
    }
  }

  async #run(request: Request, dialect: Dialect, wire: Wire): Promise<Reply> {
    const { context: { limits }, parts: { programs, subscribers } } = this
    const name = nameOf(request.connection, dialect, limits)
    const { args, kwargs } = request
    const result = (value?: unknown): Reply => ({ kind: 'value', value })
    switch (name) {
      case undefined: return { kind: 'flag', flag: NO_FUNCTION_FLAG }
      case BUILT_IN.info: return result(this.#info(dialect, wire))
      case BUILT_IN.connections: return result([...Object.values(BUILT_IN), ...this.#handlers()])
      case BUILT_IN.null: return dialect === '0.4' ? { kind: 'flag', flag: NULL_FLAG } : result(NULL_FLAG)
      case BUILT_IN.passThrough:
        return result(args.length === 1 ? args[0] : [args, inputOf({ args: [], kwargs }) ?? {}])
      case BUILT_IN.subscribe:
        return result(await subscribers.add(parseSubscription(args, dialect), dialect, wire.host ?? ''))
      default:
        if (!name.startsWith(CALLBACK_PREFIX)) return this.#call(name, request, wire)
        return programs.receiveEvent(name, request) ? result() : { kind: 'flag', flag: NO_FUNCTION_FLAG }
    }
  }

  async #call(name: string, request: Request, wire: Wire): Promise<Reply> {
    const { peer, internals, limits, permissions } = this.context
    checkRight(permissions, 'call', checkName('function name', name, limits.maxNameLength))
    if (this.#running >= limits.maxCalls) {
      throw new PinetError('OVERLOADED', `${limits.maxCalls} calls are already in flight. Wait for some answers, or raise limits.maxCalls.`)
    }
    const lost = new AbortController()
    void wire.closed.then(() => lost.abort(new PinetError('PEER_LOST', `${wire.address} closed its connection.`)))
    const { time_out: seconds } = request.kwargs
    const timeoutMs = typeof seconds === 'number' && seconds > 0 ? 1000 * seconds : undefined
    const isOffered = (): boolean => internals.gateways.peers.nearest('handler', name) !== undefined
    const startedAt = now()
    this.#running++
    try {
      // app-net says at once that it has no such function, where the mesh would wait for one to appear.
      if (!isOffered()) await atMost(timeoutMs ?? limits.handshakeMs, internals.settled)
      if (!isOffered()) return { kind: 'flag', flag: NO_FUNCTION_FLAG }
      const options = { signal: lost.signal, timeoutMs: timeoutMs && Math.max(1, startedAt + timeoutMs - now()) }
      const value = await peer.call<unknown>(name, inputOf(request), options)
      return this.#flag(value) ?? { kind: 'value', value }
    } catch (thrown) {
      const cause = thrown instanceof PinetError && thrown.code === 'REMOTE' ? thrown.cause : undefined
      return this.#flag(isObject(cause) && cause.code) ?? Promise.reject(thrown)
    } finally {
      this.#running--
    }
  }

  #flag(flag: unknown): Reply | undefined {
    return typeof flag === 'string' && this.parts.flags.includes(flag) ? { kind: 'flag', flag } : undefined
  }

  #handlers(): string[] {
    const { internals, permissions } = this.context
    return internals.gateways.peers.names('handler')
      .filter((name) => !name.startsWith(RESERVED_PREFIX) && permits(permissions, 'call', name)).sort()
  }

  /** A scan drops a peer whose info is cut, so it lists only as many names as fit. */
  #info(dialect: Dialect, { socket }: Wire): object {
    const { context: { internals, peer }, parts: { tag, flags, subscribers } } = this
    const { group = NO_GROUP, hub } = internals.gateways.peers.self.info
    const user = peer.name.slice(0, 32).toWellFormed()
    const common = { host: socket.localAddress, port: socket.localPort, user, executable: 'pinet-mesh', group, hub }
    if (dialect === '0.4') return common
    const lists = { connections: Object.values<string>(BUILT_IN), subscriptions: [] as string[] }
    const info = { tag, ...common, ...lists, flags: [...flags, NO_FUNCTION_FLAG, NULL_FLAG].sort() }
    let room = MOST_BYTES - formatJson(info).length
    const fitting = (names: string[]): string[] => names.filter((name) => (room -= formatJson(name).length + 1) >= 0)
    const handlers = this.#handlers()
    const listed = fitting(handlers)
    if (listed.length < handlers.length) {
      this.#faults.once(new PinetError('TOO_LARGE', `its scan sees only ${listed.length} of ${handlers.length} handlers, since an app-net message holds at most ${MOST_BYTES} bytes. Narrow \`permissions.call\`.`), 'info')
    }
    const connections = [...lists.connections, ...listed].sort()
    return { ...info, connections, subscriptions: fitting(subscribers.events) }
  }
}
