import { isArray, isObject, typeName } from '../base/checks.ts'
import { invalid, PinetError, quote } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'

/** Checks of the keys and fields that users and guests pass in. */

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return isObject(value) && typeName(value) === 'Object'
}

export function checkFields(fields: unknown): Record<string, unknown> {
  if (isPlainObject(fields)) return fields
  throw invalid(`merge takes a plain object of fields, not ${quote(fields)}. Use set for other values.`)
}

/** The keys and values that `setMany` was given. */
export function* pairsOf(entries: unknown): Generator<unknown[], void> {
  const isIterable = typeof entries === 'object' && entries !== null && Symbol.iterator in entries
  if (!isIterable && !isPlainObject(entries)) {
    throw invalid(`setMany takes a Map, an array of [key, value] or a plain object, not ${quote(entries)}.`)
  }
  for (const pair of isIterable ? entries as Iterable<unknown> : Object.entries(entries as object)) {
    if (!isArray(pair) || pair.length !== 2) throw invalid(`Each entry must be [key, value], not ${quote(pair)}.`)
    yield pair
  }
}

/** A shallow merge. The error does not show the old value, which the writer may have no right to read. */
export function merged(old: unknown, fields: unknown): Record<string, unknown> {
  if (old === undefined || isPlainObject(old)) return { ...old, ...checkFields(fields) }
  throw invalid('Cannot merge into this key, because its value is not a plain object. Use set to replace it.')
}

export function checkKeyLength({ length }: string | Uint8Array, { maxNameLength }: Limits): void {
  if (length <= maxNameLength) return
  throw new PinetError('TOO_LARGE', `The key has a length of ${length}; limits.maxNameLength is ${maxNameLength}.`)
}
