import { isObject, typeName } from '../base/checks.ts'
import { isErrorCode, messageOf, PinetError } from '../base/errors.ts'

const BUILT_IN = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]
/** The fields of an error that `Object.keys` does not list. */
const UNLISTED = ['name', 'message', 'cause', 'errors']

/** From any realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || ['Error', 'DOMException'].includes(typeName(value))
}

/** What travels of an error: never its stack, which shows the sender's files. `toJSON` chooses the other fields. */
export function fieldsOfError(error: Error & { toJSON?: unknown }): Record<string, unknown> {
  const chosen: unknown = typeof error.toJSON === 'function' ? error.toJSON() : undefined
  const fields: Record<string, unknown> = { ...isObject(chosen) ? chosen : error }
  for (const key of isObject(chosen) ? [] : ['cause', 'errors', 'code']) {
    if (key in error) fields[key] = Reflect.get(error, key)
  }
  delete fields.stack
  delete fields.toJSON
  return Object.assign(fields, { name: String(error.name), message: messageOf(error) })
}

/** An error of the built-in class with that name, or a plain `Error` that bears the name. */
export function errorFromFields(fields: Record<string, unknown>): Error {
  const error = blankError(fields)
  for (const [key, value] of Object.entries(fields)) {
    if (key === 'name' && value === error.name) continue
    // Defined and not assigned, so that `__proto__` stays data.
    const enumerable = !UNLISTED.includes(key) && key !== 'stack'
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true })
  }
  // The receiver's own stack would point at the decoder.
  if (!Object.hasOwn(fields, 'stack')) error.stack = `${error.name}: ${error.message}`
  return error
}

function blankError({ name, code }: Record<string, unknown>): Error {
  if (name === 'PinetError' && isErrorCode(code)) return new PinetError(code, '')
  if (name === 'AggregateError') return new AggregateError([])
  return new (BUILT_IN.find((type) => type.name === name) ?? Error)()
}
