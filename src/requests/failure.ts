import { isObject } from '../base/checks.ts'
import { isErrorCode, malformed, messageOf, PinetError } from '../base/errors.ts'

const LONGEST_TEXT = 8192

/** What a caller learns about an error that user code threw on another peer. */
interface Thrown {
  name: string
  message: string
  code?: string | number
  stack?: string
}

/** Wraps whatever a user's handler threw, so that it cannot pass for a failure of the mesh. */
export function remoteError(what: string, thrown: unknown, exposeStack: boolean): PinetError {
  const { name, code, stack } = isObject(thrown) ? thrown : {} as Record<string, unknown>
  const cause = describe({ name, code, message: messageOf(thrown), stack: exposeStack ? stack : undefined })
  return new PinetError('REMOTE', `${what} failed: ${cause.message}`, { cause })
}

/** The handler ran, so this must not read as `INVALID`, which says that its input was refused. */
export function unsendableResult(what: string, thrown: unknown): PinetError {
  const tooLarge = thrown instanceof PinetError && thrown.code === 'TOO_LARGE'
  return new PinetError(tooLarge ? 'TOO_LARGE' : 'REMOTE', `${what} ran, but its result cannot be sent: ${messageOf(thrown)}`)
}

export function failureOf({ code, message, cause }: PinetError): unknown {
  const thrown = code === 'REMOTE' && isObject(cause) && !(cause instanceof Error) ? cause : null
  return { code, message: message.slice(0, LONGEST_TEXT), thrown }
}

export function errorFrom(failure: unknown): PinetError {
  if (!isObject(failure) || typeof failure.message !== 'string') return malformed('a bad failure')
  const code = isErrorCode(failure.code) ? failure.code : 'REMOTE'
  if (!isObject(failure.thrown)) return new PinetError(code, failure.message)
  const { message, name, stack = `${name}: ${message}`, ...rest } = describe(failure.thrown)
  return new PinetError(code, failure.message, { cause: Object.assign(new Error(message), { name, stack }, rest) })
}

function describe({ name, message, code, stack }: Record<string, unknown>): Thrown {
  const text = (value: unknown): string | undefined =>
    typeof value === 'string' ? value.slice(0, LONGEST_TEXT) : undefined
  const thrown: Thrown = { name: text(name) ?? 'Error', message: text(message) ?? '' }
  if (typeof code === 'number' || typeof code === 'string') thrown.code = text(code) ?? code
  if (typeof stack === 'string') thrown.stack = text(stack)
  return thrown
}
