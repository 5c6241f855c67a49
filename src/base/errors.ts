const ERROR_CODES = [
  'TIMEOUT',
  'UNREACHABLE',
  'PEER_LOST',
  'NO_HANDLER',
  'NOT_FOUND',
  'REMOTE',
  'INVALID',
  'DENIED',
  'TOO_LARGE',
  'OVERLOADED',
  'WRONG_NETWORK',
  'BAD_SECRET',
  'LEASED',
  'NO_QUORUM',
  'ADDRESS_IN_USE',
  'STOPPED',
  'DUPLICATE',
  'CALLBACK',
  'STORAGE'
] as const

export type ErrorCode = typeof ERROR_CODES[number]

/** Every failure of the SDK. Branch on `code`; the message is for people and may change. */
export class PinetError extends Error {
  override readonly name = 'PinetError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

export function isErrorCode(value: unknown): value is ErrorCode {
  return ERROR_CODES.some((code) => code === value)
}

export function hasCode(thrown: unknown, ...codes: ErrorCode[]): thrown is PinetError {
  return thrown instanceof PinetError && codes.includes(thrown.code)
}

export function invalid(message: string): PinetError {
  return new PinetError('INVALID', message)
}

/** Bytes from outside that do not follow the protocol. */
export function malformed(what: string): PinetError {
  return invalid(`Malformed data: ${what}.`)
}

export function stopped(): PinetError {
  return new PinetError('STOPPED', 'This peer has stopped. Create a new one with createPeer().')
}

/** The message of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  try {
    return String(Object(thrown) === thrown && 'message' in (thrown as object) ? (thrown as Error).message : thrown)
  } catch {
    return 'a value that cannot be printed'
  }
}

export function toPinetError(thrown: unknown, code: ErrorCode): PinetError {
  return thrown instanceof PinetError ? thrown : new PinetError(code, messageOf(thrown), { cause: thrown })
}

/** A short, inert rendering of a value for an error message. */
export function quote(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value)
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object'
  return String(value)
}
