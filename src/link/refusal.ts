import { isArray } from '../base/checks.ts'
import { type ErrorCode, isErrorCode, malformed, PinetError } from '../base/errors.ts'

const LONGEST_REASON = 500

/** Why a handshake or a link ends, as it crosses the wire. */
export function refusalOf(error: PinetError): [ErrorCode, string] {
  return [error.code, error.message.slice(0, LONGEST_REASON)]
}

export function refusalFrom(value: unknown): PinetError {
  const [code, message] = isArray(value) ? value : []
  if (typeof message !== 'string') return malformed('a bad refusal')
  return new PinetError(isErrorCode(code) ? code : 'UNREACHABLE', message.slice(0, LONGEST_REASON))
}

/** Whether dialling again can help only after a person has changed something. */
export function isRefusal({ code }: PinetError): boolean {
  return code === 'BAD_SECRET' || code === 'WRONG_NETWORK' || code === 'DENIED' || code === 'INVALID' ||
    code === 'DUPLICATE'
}
