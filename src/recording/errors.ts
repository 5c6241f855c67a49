import { isArray, isObject } from '../base/checks.ts'

const CLASSES = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]
/** Own properties of an error that `Object.keys` leaves out. */
const HIDDEN = ['cause', 'errors']

export function describeError(error: Error): Record<string, unknown> {
  const keys = new Set([...Object.keys(error), ...HIDDEN.filter((key) => Object.hasOwn(error, key))])
  const fields = [...keys].filter((key) => key !== 'name' && key !== 'message').map((key) => [key, Reflect.get(error, key)])
  const { name, message } = error
  return { type: 'Error', name, message, ...fields.length > 0 && { fields: Object.fromEntries(fields) } }
}

export function reviveError({ name = 'Error', message, fields = {} }: Record<string, unknown>): Error | undefined {
  if (typeof name !== 'string' || typeof message !== 'string' || !isObject(fields)) return undefined
  const error = name === 'AggregateError' && isArray(fields.errors)
    ? new AggregateError([], message)
    : new (CLASSES.find((known) => known.name === name) ?? Error)(message)
  const define = (key: string, value: unknown, enumerable: boolean): unknown =>
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true })
  if (error.name !== name) define('name', name, false)
  for (const [key, value] of Object.entries(fields)) define(key, value, !HIDDEN.includes(key))
  return error
}
