import type { PeerInfo } from '../api/common.ts'
import type { IncomingCall } from '../api/plugin.ts'
import type { CallContext, Handler, HandlerOptions } from '../api/rpc.ts'
import { checkFunction, checkKeys } from '../base/arguments.ts'
import { isAsyncIterable, isLiteral, isThenable } from '../base/checks.ts'
import type { Context } from '../base/context.ts'
import { invalid, quote } from '../base/errors.ts'
import { Middleware } from '../base/middleware.ts'
import { checkOwnName } from '../base/names.ts'
import { checkSchema, validate } from '../base/schema.ts'
import { membersOnly } from '../link/index.ts'
import type { OwnOffers, Peers } from '../membership/index.ts'
import { remoteError, type Requests, type Service, type ServiceContext } from '../requests/index.ts'

interface Needs {
  readonly context: Context
  readonly peers: Peers
  readonly offers: OwnOffers
  readonly requests: Requests
}

/** What a handler sees of a request. The signal is made only if it is used. */
class HandlerContext implements CallContext {
  readonly from: PeerInfo
  readonly #request: ServiceContext

  constructor(request: ServiceContext) {
    this.from = request.session.info
    this.#request = request
  }

  get signal(): AbortSignal {
    return this.#request.signal
  }
}

/** This peer's handlers. */
export class Handlers {
  readonly middleware = new Middleware<IncomingCall, Promise<unknown>>()
  readonly #needs: Needs
  readonly #exposeStack: boolean

  constructor(needs: Needs, exposeStack: boolean) {
    this.#needs = needs
    this.#exposeStack = exposeStack
  }

  handle<Input>(name: string, handler: Handler<Input>, options: HandlerOptions<Input> = {}): () => void {
    const { context, peers, offers, requests } = this.#needs
    checkOwnName('handler name', name, context.limits.maxNameLength)
    checkFunction('The handler', handler)
    checkKeys('option', options, ['schema'])
    const { schema } = options
    checkSchema(schema)
    if (peers.self.info.guest) throw membersOnly('handle calls')
    if (peers.self.offered('handler').has(name)) {
      throw invalid(`This peer already handles ${quote(name)}. First call the function that handle() returned.`)
    }
    const run = this.#runner(name, handler as Handler<unknown>)
    const withdraw = offers.add('handler', name)
    const remove = requests.serve('call', name, schema === undefined
      ? run
      : async (input, request) => {
        const checked = await validate(schema, `The input of ${quote(name)}`, input)
        request.checkInTime()
        return run(checked, request)
      })
    return () => {
      withdraw()
      remove()
    }
  }

  /** Adds one of the SDK's own handlers, which counts against no limit. */
  builtIn(name: string, handler: Handler): void {
    if (this.#needs.peers.self.info.guest) return
    this.#needs.offers.announce('handler', name, true)
    this.#needs.requests.serve('call', name, this.#runner(name, handler))
  }

  serve(api: unknown): () => void {
    const removers: Array<() => void> = []
    const removeAll = (): void => removers.forEach((remove) => remove())
    const add = (branch: unknown, path: string[]): void => {
      if (!isLiteral(branch)) {
        throw invalid(`serve() takes plain objects of functions, but ${['api', ...path].join('.')} is neither. Wrap a class's methods in an object, so that only those you list can be called.`)
      }
      for (const [key, value] of Object.entries(branch)) {
        const name = checkOwnName('handler name', [...path, key].join('.'), this.#needs.context.limits.maxNameLength)
        if (typeof value === 'function') removers.push(this.handle(name, value.bind(branch)))
        else add(value, [...path, key])
      }
    }
    try {
      add(api, [])
    } catch (thrown) {
      removeAll()
      throw thrown
    }
    return removeAll
  }

  /** Runs a handler, and turns whatever it throws, now or later, into `REMOTE`. */
  #runner(name: string, handler: Handler<unknown>): Service {
    const what = `The handler ${quote(name)} on ${quote(this.#needs.peers.self.info.name)}`
    const rethrow = (thrown: unknown): never => {
      throw remoteError(what, thrown, this.#exposeStack)
    }
    return (input, request) => {
      try {
        const output = this.middleware.isEmpty
          ? handler(input, new HandlerContext(request))
          : this.#throughMiddleware(name, handler, input, request)
        if (isThenable(output)) return output.then((value) => guarded(value, request, rethrow), rethrow)
        return guarded(output, request, rethrow)
      } catch (thrown) {
        return rethrow(thrown)
      }
    }
  }

  #throughMiddleware(name: string, handler: Handler, given: unknown, request: ServiceContext): Promise<unknown> {
    const call = { name, input: given, from: request.session.info, signal: request.signal }
    return this.middleware.run(call, async ({ input, from, signal }) => {
      request.checkInTime()
      return handler(input, { from, signal })
    })
  }
}

/** Passes a plain output on. A stream is closed when its caller goes, even if it is silent or has not begun. */
function guarded(output: unknown, request: ServiceContext, rethrow: (thrown: unknown) => never): unknown {
  if (!isAsyncIterable(output)) return output
  const source = output[Symbol.asyncIterator]()
  let closed: Promise<IteratorResult<unknown>> | undefined
  const close = (): Promise<IteratorResult<unknown>> => closed ??= Promise.resolve()
    .then(() => source.return?.()).catch(() => {}).then(() => ({ done: true, value: undefined }))
  if (request.signal.aborted) void close()
  request.signal.addEventListener('abort', () => void close())
  const next = (): Promise<IteratorResult<unknown>> => Promise.resolve().then(() => source.next()).catch(rethrow)
  return { [Symbol.asyncIterator]: () => ({ next, return: close }) }
}
