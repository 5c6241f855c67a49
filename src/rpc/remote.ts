import type { StreamOptions } from '../api/rpc.ts'
import { isObject } from '../base/checks.ts'
import { CALL_KEYS } from './call-options.ts'
import { type Calls, itemsOf } from './calls.ts'

/** Looked up by `await`, `JSON.stringify` and `String`, which must not start a call. */
const NEVER_HANDLERS = /^(then|toJSON|toString|valueOf)$/
/** The marks and hooks that frameworks, test runners and debuggers look for on whatever they are given. */
const PROBED_PREFIXES = /^(__|\$\$|@@|_is[A-Z]|fantasy-land\/)/
const PROBED_NAMES = /^(prototype|displayName|nodeType|tagName|hasAttribute|asymmetricMatch|jasmineToString)$/

type Callable = (...args: unknown[]) => unknown

const isNoInput = (value: unknown): boolean => value === undefined || value === null || typeof value === 'function'

/**
 * A proxy on which `a.b(input)` calls the handler `a.b`. To everything else it is an ordinary function. Where a name
 * could mean either, as `config.apply` can, a handler that some peer offers comes first.
 */
export function createRemote(calls: Calls, to: string | undefined, path = '', parent?: Callable): unknown {
  const children = new Map<string, unknown>()
  const label = (): string => `[remote ${path}]`
  const dot = path.lastIndexOf('.')
  const [parentPath, ownKey] = [path.slice(0, Math.max(dot, 0)), path.slice(dot + 1)]

  const invoke = (...args: unknown[]): unknown => {
    const [input, options] = args
    // React takes a function in `useState` and its setter for one that makes the state.
    if (path === '' && isNoInput(input)) return proxy
    if (parent !== undefined && meansFunctionMethod(args)) {
      return Reflect.apply(Reflect.get(Function.prototype, ownKey) as Callable, parent, args)
    }
    calls.noteExtraArguments(path, args.slice(2))
    // Only the callee knows whether the handler streams, so the result can be both awaited and iterated.
    const addressed = to === undefined || !isObject(options ?? {}) ? options : { ...options as object, to }
    const started = calls.start(path, input, addressed as StreamOptions)
    return Object.assign(started, { [Symbol.asyncIterator]: () => itemsOf(started) })
  }

  /** For `call`, `apply` and `bind`. Before either handler is known, only the arguments can tell. */
  const meansFunctionMethod = (args: unknown[]): boolean => {
    if (calls.isOffered(path)) return false
    if (calls.isOffered(parentPath)) return true
    const [first, second] = args
    if (second === undefined) return args.length > 0 && isNoInput(first)
    return !isObject(second) || !Object.keys(second).every((key) => CALL_KEYS.includes(key))
  }

  Reflect.deleteProperty(invoke, 'name')
  Reflect.deleteProperty(invoke, 'length')
  const asPrimitive = (): unknown => ownKey === 'length' ? 0 : label()
  Object.defineProperties(invoke, {
    toString: { value: label },
    [Symbol.toPrimitive]: { value: asPrimitive },
    [Symbol.for('nodejs.util.inspect.custom')]: { value: label }
  })
  const proxy: Callable = new Proxy(invoke, {
    get(target, key) {
      if (typeof key === 'symbol' || Object.hasOwn(target, key) || NEVER_HANDLERS.test(key)) {
        return Reflect.get(target, key)
      }
      const name = path === '' ? key : `${path}.${key}`
      const isProbe = key in Object.prototype || PROBED_PREFIXES.test(key) || PROBED_NAMES.test(key)
      if (isProbe && !calls.isOffered(name)) return Reflect.get(target, key)
      if ((key === 'name' || key === 'length') && calls.isOffered(path) && !calls.isOffered(name)) {
        return key === 'name' ? path : 1
      }
      if (!children.has(key)) {
        const isMethod = ['call', 'apply', 'bind'].includes(key)
        children.set(key, createRemote(calls, to, name, isMethod ? invoke : undefined))
      }
      return children.get(key)
    }
  })
  return proxy
}
