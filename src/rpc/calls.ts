import type { PeerFilter, RequestOptions } from '../api/common.ts'
import type { OutgoingCall } from '../api/plugin.ts'
import type { CallOptions, CallResult } from '../api/rpc.ts'
import { checkKeys } from '../base/arguments.ts'
import { isAsyncIterable, isObject } from '../base/checks.ts'
import type { Context } from '../base/context.ts'
import { invalid, quote, toPinetError } from '../base/errors.ts'
import { Middleware } from '../base/middleware.ts'
import { checkName } from '../base/names.ts'
import { denied, permits } from '../link/index.ts'
import { compileFilter, FILTER_KEYS, type Peers } from '../membership/index.ts'
import { RemoteStream, REQUEST_KEYS, type Requests } from '../requests/index.ts'

const NO_OPTIONS: CallOptions = Object.freeze({})
const CALL_KEYS = [...REQUEST_KEYS, 'to']

interface Needs {
  readonly context: Context
  readonly peers: Peers
  readonly requests: Requests
}

/** The programs that gateways present as neighbours. */
interface Gateways {
  /** Returns nothing unless `target` names one of them. */
  ask(
    target: string | undefined, question: { right: 'call', name: string, value: unknown }, options: RequestOptions
  ): Promise<unknown> | undefined
}

/** The calls that this peer makes. */
export class Calls {
  readonly middleware = new Middleware<OutgoingCall, Promise<unknown>>()
  readonly #needs: Needs
  readonly #gateways: Gateways

  constructor(needs: Needs, gateways: Gateways) {
    this.#needs = needs
    this.#gateways = gateways
  }

  call(name: string, input: unknown, options?: CallOptions): Promise<unknown> {
    return this.start(name, input, options).then((output) => {
      if (!(output instanceof RemoteStream)) return output
      output.cancel()
      throw invalid(`The handler ${quote(name)} streams its result. Read it with stream().`)
    })
  }

  async* stream(name: string, input: unknown, options?: CallOptions): AsyncGenerator<unknown, void> {
    yield* itemsOf(this.start(name, input, options))
  }

  async callAll(name: string, input: unknown, options: PeerFilter & RequestOptions = {}): Promise<CallResult[]> {
    const { context: { limits, codec }, peers, requests } = this.#needs
    const { self } = peers
    checkName('handler name', name, limits.maxNameLength)
    checkKeys('option', options, [...FILTER_KEYS, ...REQUEST_KEYS])
    if (!permits(self.profile.permissions, 'call', name)) throw denied('call', name)
    const accepts = compileFilter(options, self.info)
    const copy = codec.decode(codec.encode(input))
    const request = await requests.afterFirstDials(options)
    const targets = peers.offering('handler', name).sort((a, b) => a.hops - b.hops).map(({ info }) => info)
    const results = await Promise.all(targets.filter(accepts).map((peer) =>
      this.call(name, copy, { ...request, to: peer.id }).then(
        (value): CallResult => ({ peer, status: 'fulfilled', value }),
        (thrown: unknown): CallResult => ({ peer, status: 'rejected', reason: toPinetError(thrown, 'CALLBACK') })
      )))
    options.signal?.throwIfAborted()
    return results
  }

  /** Resolves with the output, or with an async iterable if the handler streams. Never throws. */
  start(name: string, input: unknown, options: CallOptions = NO_OPTIONS): Promise<unknown> {
    if (this.middleware.isEmpty) return this.#request(name, input, options)
    return this.middleware.run({ name, input, options }, (call) => this.#request(call.name, call.input, call.options))
  }

  #request(name: string, input: unknown, options: CallOptions): Promise<unknown> {
    const { context, peers, requests } = this.#needs
    try {
      if (options !== NO_OPTIONS) checkOptions(options)
      const { to } = options
      // A name that some peer offers has passed that peer's checks, so only the other case pays for them.
      const known = to === undefined ? peers.nearest('handler', name) : peers.find(to)
      if (known?.offered('handler').has(name)) return requests.request(known, 'call', name, input, options)
      checkName('handler name', name, context.limits.maxNameLength)
      const asked = this.#gateways.ask(to, { right: 'call', name, value: input }, options)
      if (asked !== undefined) return asked
      const locator = to === undefined ? requests.byOffer('handler', name) : requests.byMember(to)
      return requests.request(locator, 'call', name, input, options)
    } catch (thrown) {
      return Promise.reject(thrown)
    }
  }
}

function checkOptions(options: unknown): void {
  if (isObject(options)) return checkKeys('option', options, CALL_KEYS)
  throw invalid(`A call takes one input and returns a promise, so ${quote(options)} cannot follow the input. Put several values in an object, and a target in { to }.`)
}

/** A handler that does not stream counts as a stream of one item. */
export async function* itemsOf(started: Promise<unknown>): AsyncGenerator<unknown, void> {
  const output = await started
  if (isAsyncIterable(output)) yield* output
  else yield output
}
