import type { Logger } from '../api/options.ts'
import { isThenable } from './checks.ts'
import { Emitter } from './emitter.ts'
import { type ErrorCode, messageOf, PinetError } from './errors.ts'
import { now } from './time.ts'

const ERRORS_KEPT = 20
/** Strangers can cause refusals at will, so each kind is reported at most this often. */
const REFUSAL_MS = 10_000

/** Where failures go that no request can be rejected with. They are never thrown, and never silent. */
export class Reporter {
  readonly #events = new Emitter<{ error: [PinetError] }>()
  readonly #logger?: Logger
  readonly #name: string
  readonly #refusedAt = new Map<ErrorCode, number>()
  readonly recent: PinetError[] = []

  constructor(name: string, logger?: Logger) {
    this.#name = name
    this.#logger = logger
  }

  onError(listener: (error: PinetError) => unknown): () => void {
    // A failing error listener is only logged: reporting it would call that listener again.
    const log = (thrown: unknown): void => this.#log('warn', `An error listener threw: ${messageOf(thrown)}`, console)
    return this.#events.on('error', (error) => contain(listener, [error], log))
  }

  error(error: PinetError): void {
    if (this.recent.push(error) > ERRORS_KEPT) this.recent.shift()
    this.#log('warn', `${error.code}: ${error.message}`, this.#events.has('error') ? undefined : console)
    this.#events.emit('error', error)
  }

  refusal(error: PinetError): void {
    if (now() - (this.#refusedAt.get(error.code) ?? -Infinity) < REFUSAL_MS) return
    this.#refusedAt.set(error.code, now())
    this.error(error)
  }

  debug(message: string): void {
    this.#log('debug', message)
  }

  /** Runs a user's callback. What it throws or rejects with becomes a `CALLBACK` error. */
  readonly run = <Args extends unknown[]>(what: string, callback: (...args: Args) => unknown, args: Args): void => {
    contain(callback, args, (thrown) => {
      this.error(new PinetError('CALLBACK', `Your ${what} callback threw: ${messageOf(thrown)}`, { cause: thrown }))
    })
  }

  #log(level: keyof Logger, message: string, fallback?: Logger): void {
    const logger = this.#logger ?? fallback
    if (logger?.[level] === undefined) return
    // Messages quote other peers, whose text must not drive a terminal.
    const line = `pinet ${this.#name}: ${message.replace(/\p{Cc}/gu, ' ')}`
    contain(() => logger[level]?.(line), [], () => {})
  }
}

function contain<Args extends unknown[]>(
  callback: (...args: Args) => unknown,
  args: Args,
  onThrow: (thrown: unknown) => void
): void {
  try {
    const result = callback(...args)
    if (isThenable(result)) result.then(undefined, onThrow)
  } catch (thrown) {
    onThrow(thrown)
  }
}
