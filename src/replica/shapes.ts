import { isArray, isBytes, isCount } from '../base/checks.ts'
import { malformed } from '../base/errors.ts'

/** Readers for the parts of a message. Each returns its part with a type, or throws `INVALID`. */

const LONGEST_KEY = 65_536

export function readCount(value: unknown, most = Infinity): number {
  if (isCount(value) && value <= most) return value
  throw malformed('a bad number')
}

export function readKey(value: unknown): string {
  if (typeof value === 'string' && value.length <= LONGEST_KEY) return value
  throw malformed('a bad key')
}

export function readBytes(value: unknown): Uint8Array {
  if (isBytes(value)) return value
  throw malformed('a bad value')
}

export function readList(value: unknown): unknown[] {
  if (isArray(value)) return value
  throw malformed('a bad list')
}
