/** Type guards for values that come off the wire or from untyped callers. */

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isArray(value: unknown): value is unknown[] {
  return Array.isArray(value)
}

export function isCount(value: unknown): value is number {
  return typeof value === 'number' && Number.isSafeInteger(value) && value >= 0
}

export function isStrings(value: unknown): value is string[] {
  return isArray(value) && value.every((item) => typeof item === 'string')
}

export function isBytes(value: unknown, length?: number): value is Uint8Array {
  const isAnyRealms = value instanceof Uint8Array || (ArrayBuffer.isView(value) && typeName(value) === 'Uint8Array')
  return isAnyRealms && (length === undefined || (value as Uint8Array).length === length)
}

/** Such as `Map` or `function`. Unlike `instanceof`, it knows values from an iframe, a `vm` context or a test's DOM. */
export function typeName(value: unknown): string {
  return typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value
}

/** An object literal of any realm, or an object with no prototype. */
export function isLiteral(value: unknown): value is Record<string, unknown> {
  if (!isObject(value)) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || (Object.getPrototypeOf(prototype) === null && 'isPrototypeOf' in value)
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && 'then' in value && typeof value.then === 'function'
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value
}
