import type { RequestOptions } from '../api/common.ts'
import { isObject } from '../base/checks.ts'
import { type Calls, itemsOf } from './calls.ts'

/** Looked up by `await`, `JSON.stringify` and the like, which must not start a call. */
const NOT_HANDLERS = new Set(['then', 'toJSON', 'toString', 'valueOf'])

/** A proxy on which `a.b(input)` calls the handler `a.b`. */
export function createRemote(calls: Calls, to: string | undefined, path = ''): unknown {
  const children = new Map<string, unknown>()
  const invoke = (input: unknown, options?: RequestOptions): unknown => {
    // Only the callee knows whether the handler streams, so the result can be both awaited and iterated.
    const addressed = to === undefined || !isObject(options ?? {}) ? options : { ...options, to }
    const started = calls.start(path, input, addressed)
    return Object.assign(started, { [Symbol.asyncIterator]: () => itemsOf(started) })
  }
  return new Proxy(invoke, {
    get(_target, key) {
      if (key === Symbol.toPrimitive) return () => `[remote ${path}]`
      if (typeof key === 'symbol' || NOT_HANDLERS.has(key)) return undefined
      if (!children.has(key)) children.set(key, createRemote(calls, to, path === '' ? key : `${path}.${key}`))
      return children.get(key)
    }
  })
}
