import { isArray, isBytes, isObject } from '../base/checks.ts'
import { isErrorCode, malformed, messageOf, PinetError } from '../base/errors.ts'
import { DEFAULT_LIMITS, KiB } from '../base/limits.ts'
import { Codec, errorFromFields, fieldsOfError, isError, withoutGuard } from '../codec/index.ts'

const LONGEST_TEXT = 8192
/** A failure is sent whatever the limits are, so its details have small ones of their own. */
const DETAIL_LIMITS = { ...DEFAULT_LIMITS, maxMessageBytes: 32 * KiB }
/** Of a thrown value, its causes and the parts of an `AggregateError` together. */
const MOST_ERRORS = 16

/** What a caller learns about a value that user code threw on another peer. */
interface Thrown {
  name: string
  message: string
  code?: string | number
  stack?: string
  /** Its other fields and its cause, encoded apart: version 0.1 ignores them, and could not decode them. */
  details?: Uint8Array
}

/** Wraps whatever a user's handler threw, so that it cannot pass for a failure of the mesh. */
export function remoteError(what: string, thrown: unknown, exposeStack: boolean): PinetError {
  const { name, code, stack } = isObject(thrown) ? thrown : {} as Record<string, unknown>
  const details = new Details()
  const fields = details.of(thrown)
  const message = readableMessage(thrown, fields)
  const cause = describe({ name, code, message, stack: exposeStack ? stack : undefined })
  if (Object.keys(fields).length > 0) cause.details = details.encode(fields)
  return new PinetError('REMOTE', `${what} failed: ${cause.message}`, { cause })
}

/** The handler ran, so this must not read as `INVALID`, which says that its input was refused. */
export function unsendableResult(what: string, thrown: unknown): PinetError {
  const tooLarge = thrown instanceof PinetError && thrown.code === 'TOO_LARGE'
  return new PinetError(tooLarge ? 'TOO_LARGE' : 'REMOTE', `${what} ran, but its result cannot be sent: ${messageOf(thrown)}`)
}

export function failureOf({ code, message, cause }: PinetError): unknown {
  const thrown = code === 'REMOTE' && isObject(cause) && !isError(cause) ? cause : null
  return { code, message: message.slice(0, LONGEST_TEXT), thrown }
}

export function errorFrom(failure: unknown): PinetError {
  if (!isObject(failure) || typeof failure.message !== 'string') return malformed('a bad failure')
  const code = isErrorCode(failure.code) ? failure.code : 'REMOTE'
  if (!isObject(failure.thrown)) return new PinetError(code, failure.message)
  const cause = errorFromFields({ ...readDetails(failure.thrown.details), ...describe(failure.thrown) })
  return new PinetError(code, failure.message, { cause })
}

function describe({ name, message, code, stack }: Record<string, unknown>): Thrown {
  const text = (value: unknown): string | undefined =>
    typeof value === 'string' ? value.slice(0, LONGEST_TEXT) : undefined
  const thrown: Thrown = { name: text(name) ?? 'Error', message: text(message) ?? '' }
  if (typeof code === 'number' || typeof code === 'string') thrown.code = text(code) ?? code
  if (typeof stack === 'string') thrown.stack = text(stack)
  return thrown
}

/** An object with no message is spelt out, where `String` would give "[object Object]". */
function readableMessage(thrown: unknown, fields: object): string {
  if (!isObject(thrown) || 'message' in thrown) return messageOf(thrown)
  const own = messageOf(thrown)
  if (Object.getPrototypeOf(thrown) !== null && !own.startsWith('[object ')) return own
  const { name, code } = describe(thrown)
  const all = { name: 'name' in thrown ? name : undefined, code, ...fields }
  return JSON.stringify(all, (_, item: unknown) => typeof item === 'bigint' ? String(item) : item).slice(0, 500)
}

function readDetails(details: unknown): object {
  try {
    const fields = isBytes(details) ? new Codec().decode(details) : undefined
    return isObject(fields) ? fields : {}
  } catch {
    // The failure itself matters more than details that only a later version can read.
    return {}
  }
}

/** Picks what can be sent of a thrown value. A field that cannot, such as a socket, is left out and costs no other. */
class Details {
  readonly #codec = new Codec(DETAIL_LIMITS)
  readonly #seen = new Set<unknown>()
  #bytesLeft = DETAIL_LIMITS.maxMessageBytes

  /** Without the fields that `describe` has. */
  of(thrown: unknown): Record<string, unknown> {
    const fields = isObject(thrown) ? this.#fields(thrown) : {}
    const isDescribed = (key: string): boolean =>
      key === 'name' || key === 'message' || (key === 'code' && ['string', 'number'].includes(typeof fields.code))
    return Object.fromEntries(Object.entries(fields).filter(([key]) => !isDescribed(key)))
  }

  encode(fields: object): Uint8Array | undefined {
    return attempt(() => withoutGuard(new Codec().encode(fields)))
  }

  #fields(thrown: object): Record<string, unknown> {
    this.#seen.add(thrown)
    const all = attempt(() => {
      if (isError(thrown)) return fieldsOfError(thrown)
      return 'toJSON' in thrown && typeof thrown.toJSON === 'function' ? thrown.toJSON() as unknown : { ...thrown }
    })
    const entries = Object.entries(isObject(all) ? all : {}).filter(([key]) => key !== 'stack')
    return Object.fromEntries(entries.flatMap(([key, value]) => this.#keep(key, value).map((kept) => [key, kept])))
  }

  /** A list of the one value to send, or an empty one. */
  #keep(key: string, value: unknown): unknown[] {
    if (isError(value)) {
      if (this.#seen.has(value) || this.#seen.size >= MOST_ERRORS) return []
      return [errorFromFields(this.#fields(value))]
    }
    if (key === 'errors' && isArray(value)) return [value.flatMap((item) => this.#keep('', item))]
    const cut = key === 'message' && typeof value === 'string' ? value.slice(0, LONGEST_TEXT) : value
    const bytes = attempt(() => withoutGuard(this.#codec.borrow(cut)))
    if (bytes === undefined || key.length + bytes.length > this.#bytesLeft) return []
    this.#bytesLeft -= key.length + bytes.length
    return [this.#codec.decode(bytes)]
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}
