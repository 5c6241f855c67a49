import { isArray, isCount } from '../../../src/base/checks.ts'
import { invalid, PinetError, quote } from '../../../src/base/errors.ts'
import { checkName } from '../../../src/base/names.ts'
import { checkRight, type Context, failureFor } from '../protocol.ts'
import type { Wire } from '../wire.ts'
import { formatDocument } from './documents.ts'
import { KEYS } from './questions.ts'

type Request = Record<string, unknown>

/** Carries out the gets, sets and actions of one PiNet program. */
export class Answers {
  readonly #running = new Set<Promise<void>>()
  readonly #lost = new AbortController()
  #runningBytes = 0

  constructor(private readonly context: Context, private readonly wire: Wire) {
    void wire.closed.then(() => this.#lost.abort(new PinetError('PEER_LOST', `${wire.address} closed its connection.`)))
  }

  serve(request: Request, size: number): void {
    // PiNet's source and its manual disagree on the name.
    const key = request.requestKey ?? request.responseKey
    const responseKey = typeof key === 'number' ? key : undefined
    const refusal = { responseKey, response: request.type === 'set' ? false : null }
    try {
      const running = this.#start(request, key)
        .then((response) => this.wire.answer(formatDocument({ responseKey, response: response ?? null })))
        .catch((thrown: unknown) => this.refuse(thrown, refusal))
        .finally(() => {
          this.#running.delete(running)
          this.#runningBytes -= size
        })
      this.#running.add(running)
      this.wire.awaitAnswer(running)
      this.#runningBytes += size
    } catch (thrown) {
      this.refuse(thrown, refusal)
    }
  }

  refuse(thrown: unknown, fields: object = {}): void {
    this.wire.answer(formatDocument({ ...fields, ...failureFor(this.context, thrown) }))
  }

  /** Resolves when every request so far has its answer queued. */
  async settled(): Promise<void> {
    await Promise.all(this.#running)
  }

  #start(request: Request, key: unknown): Promise<unknown> {
    const { peer, internals, permissions, limits } = this.context
    const { type, args = [] } = request
    if (type !== 'get' && type !== 'set' && type !== 'action') {
      throw invalid(`Unknown type ${quote(type)}. Use "msg", "get", "set" or "action".`)
    }
    if (!isCount(key) || key >= KEYS) throw invalid(`requestKey must be a whole number from 0 to ${KEYS - 1}, not ${quote(key)}.`)
    const name = checkName('name', request.name, limits.maxNameLength)
    checkRight(permissions, ({ get: 'read', set: 'write', action: 'call' } as const)[type], name)
    if (this.#running.size >= limits.maxCalls) {
      throw new PinetError('OVERLOADED', `${limits.maxCalls} requests are already in flight. Wait for some answers, or raise limits.maxCalls.`)
    }
    if (this.#runningBytes > limits.maxQueueBytes) {
      throw new PinetError('OVERLOADED', `${limits.maxQueueBytes} bytes of requests are already in flight. Wait for some answers, or raise limits.maxQueueBytes.`)
    }
    const options = { signal: this.#lost.signal }
    if (type === 'get') return peer.vars.get(name, options)
    if (type === 'set') {
      if (!('value' in request)) throw invalid('A set needs a value.')
      return internals.setAsOther(name, request.value, options).then(() => true)
    }
    if (this.wire.direction === 'outbound') throw invalid('Only a client sends actions, and you are the server.')
    if (!isArray(args)) throw invalid(`args must be an array, not ${quote(args)}.`)
    return peer.call(name, args.length > 1 ? args : args[0], options)
  }
}
