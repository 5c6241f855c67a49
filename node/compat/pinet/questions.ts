import { isArray } from '../../../src/base/checks.ts'
import { invalid, isErrorCode, PinetError, quote } from '../../../src/base/errors.ts'
import type { Question } from '../../../src/gateways/index.ts'
import type { Context } from '../protocol.ts'
import type { Wire } from '../wire.ts'
import { formatDocument } from './documents.ts'

/** A request's key is below this. */
export const KEYS = 256

interface Pending {
  readonly question: Question
  resolve(value: unknown): void
  reject(error: PinetError): void
}

/** The gets, sets and actions that this peer sends to one PiNet program. */
export class Questions {
  readonly #pending = new Map<unknown, Pending>()
  #nextKey = 0

  /** `endsLines`: the program writes newlines, which PiNet's own classes never do. */
  constructor(
    private readonly context: Context,
    private readonly wire: Wire,
    private readonly endsLines: () => boolean
  ) {}

  readonly ask = (question: Question, over: AbortSignal): Promise<unknown> => new Promise((resolve, reject) => {
    const { context: { codec, limits }, wire } = this
    const most = Math.min(KEYS, limits.maxCalls)
    this.#check(question)
    if (this.#pending.size >= most) {
      throw new PinetError('OVERLOADED', `${most} requests are already in flight to ${wire.address}. Await some first.`)
    }
    codec.borrow(question.value)
    // In rotation, so that a late answer is as unlikely as can be to meet a new request with its key.
    while (this.#pending.has(this.#nextKey)) this.#nextKey = (this.#nextKey + 1) % KEYS
    const requestKey = this.#nextKey
    const pending = { question, resolve, reject }
    this.#nextKey = (requestKey + 1) % KEYS
    this.#pending.set(requestKey, pending)
    over.addEventListener('abort', () => this.#pending.get(requestKey) === pending && this.#pending.delete(requestKey))
    wire.write(formatDocument({ ...documentOf(question), requestKey }), { over })
  })

  settle({ responseKey, response, error, code }: Record<string, unknown>): void {
    const pending = this.#pending.get(responseKey)
    if (pending === undefined) return
    this.#pending.delete(responseKey)
    const { right, name } = pending.question
    const refused = `${this.wire.address} refused ${quote(name)}`
    if (typeof error === 'string') {
      pending.reject(new PinetError(isErrorCode(code) ? code : 'REMOTE', `${refused}: ${error.slice(0, 1000)}`))
    } else if (right === 'write' && response === false) {
      pending.reject(new PinetError('DENIED', `${refused}. Check that it has such a variable, and lets others set it.`))
    } else {
      pending.resolve(response)
    }
  }

  abandon(): void {
    for (const { question, reject } of this.#pending.values()) {
      reject(new PinetError('PEER_LOST', `${this.wire.address} was lost before it answered ${quote(question.name)}. It may have run; it is not sent again.`))
    }
    this.#pending.clear()
  }

  #check({ right, name }: Question): void {
    const { address, direction } = this.wire
    if (right === 'ping') throw invalid(`${address} is a PiNet program, which answers no ping.`)
    if (name.includes('*')) throw invalid(`${address} is a PiNet program, which cannot list its variables. Give a whole name.`)
    if (direction === 'outbound') return
    if (right === 'call') throw invalid(`${address} is a PiNet client, and only a server has actions. Send it a message instead.`)
    if (right === 'read' && !this.endsLines()) {
      throw invalid(`${address} is a PiNet client, and asking one for a variable crashes it. Have it set a variable here, or send a message.`)
    }
  }
}

function documentOf({ right, name, value }: Question): object {
  if (right === 'read') return { type: 'get', name }
  if (right === 'write') return { type: 'set', name, value: value ?? null }
  return { type: 'action', name, args: isArray(value) ? value : value === undefined ? [] : [value] }
}
