import { isObject, isStrings } from './checks.ts'
import { invalid, quote } from './errors.ts'
import { suggest } from './suggest.ts'

/** Checks of what users pass in. Each throws `INVALID` with the argument's name. */

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(`${what} must be a function, not ${quote(value)}.`)
}

export function checkFlag(what: string, value: unknown): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value
  throw invalid(`${what} must be true or false, not ${quote(value)}.`)
}

/** Milliseconds, rates and sizes: above zero, and `Infinity` for no bound. */
export function checkPositive(what: string, value: unknown): number | undefined {
  if (value === undefined || (typeof value === 'number' && value > 0)) return value
  throw invalid(`${what} must be a number above 0, not ${quote(value)}.`)
}

export function checkCount(what: string, value: unknown, least = 0): number | undefined {
  if (value === undefined) return undefined
  if (typeof value === 'number' && value >= least && Math.floor(value) === value) return value
  throw invalid(`${what} must be a whole number of ${least} or more, not ${quote(value)}.`)
}

/** One string or several, as a list. */
export function checkList(what: string, value: unknown): string[] | undefined {
  if (value === undefined) return undefined
  if (typeof value === 'string') return [value]
  if (isStrings(value)) return [...value]
  throw invalid(`${what} must be an array of strings, not ${quote(value)}.`)
}

/** Refuses a misspelt option, which would otherwise do nothing. `habits` has advice for other libraries' words. */
export function checkKeys(
  what: string,
  value: unknown,
  known: readonly string[],
  habits?: ReadonlyMap<string, string>
): void {
  if (!isObject(value)) throw invalid(`The ${what}s must be an object, not ${quote(value)}.`)
  for (const key of Object.keys(value)) {
    if (known.includes(key)) continue
    const advice = habits?.get(key) ?? (suggest(key, known).trim() || `Use ${known.join(', ')}.`)
    throw invalid(`Unknown ${what} ${quote(key)}. ${advice}`)
  }
}
