import { invalid, PinetError, quote } from './errors.ts'

// Control characters and unpaired surrogates: the first can drive a terminal, the second do not survive UTF-8.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\uFEFF]/u
const BAD_SEGMENT = /^\.|\.\.|\.$|\*/

/** The SDK's own handlers and rights live under this prefix. */
export const RESERVED_PREFIX = 'pinet.'

export function isLabel(value: unknown, maxLength: number): value is string {
  return typeof value === 'string' && value.length > 0 && value.length <= maxLength && !UNPRINTABLE.test(value)
}

/** Free text that names a peer, a group or a network. */
export function checkLabel(what: string, value: unknown, maxLength: number): string {
  if (isLabel(value, maxLength)) return value
  if (typeof value === 'string' && value.length > maxLength) {
    throw new PinetError('TOO_LARGE', `The ${what} has ${value.length} characters; limits.maxNameLength is ${maxLength}.`)
  }
  throw invalid(`The ${what} must be text, not empty and with no control characters, but it is ${quote(value)}.`)
}

/** The dotted name of a handler, topic or variable. */
export function checkName(what: string, value: unknown, maxLength: number): string {
  const name = checkLabel(what, value, maxLength)
  if (!BAD_SEGMENT.test(name)) return name
  throw invalid(`The ${what} ${quote(name)} has an empty segment or a "*". Write it like "motor.temp"; only patterns take wildcards.`)
}

/** A name that a user is about to define. */
export function checkOwnName(what: string, value: unknown, maxLength: number): string {
  const name = checkName(what, value, maxLength)
  if (!name.startsWith(RESERVED_PREFIX)) return name
  throw invalid(`The ${what} ${quote(name)} is reserved: choose one that does not start with "${RESERVED_PREFIX}".`)
}

export function checkPattern(value: unknown, maxLength: number): string {
  const pattern = checkLabel('pattern', value, maxLength)
  const wellFormed = pattern.split('.').every((segment, i, all) =>
    segment === '*' || (segment === '**' && i === all.length - 1) || (segment !== '' && !segment.includes('*')))
  if (wellFormed) return pattern
  throw invalid(`The pattern ${quote(pattern)} is malformed. "*" stands for one whole segment and a final "**" for the rest, as in "motor.*.temp" or "motor.**".`)
}

/** Whether some name fits both patterns. A plain name is a pattern that fits itself alone. */
export function overlaps(first: string, second: string): boolean {
  if (first === second) return true
  let [i, j] = [0, 0]
  while (i <= first.length && j <= second.length) {
    const a = segmentAt(first, i)
    const b = segmentAt(second, j)
    if (a === '**' || b === '**') return true
    if (a !== b && a !== '*' && b !== '*') return false
    i += a.length + 1
    j += b.length + 1
  }
  return i > first.length && j > second.length
}

/** Several times as fast as `split`, which counts when each of a crowd is checked against each name. */
function segmentAt(name: string, start: number): string {
  const end = name.indexOf('.', start)
  return name.slice(start, end < 0 ? name.length : end)
}

export function matches(pattern: string, name: string): boolean {
  return !name.includes('*') && overlaps(pattern, name)
}
