import type { PeerFilter, RequestOptions } from '../api/common.ts'
import type { OutgoingCall } from '../api/plugin.ts'
import type { CallOptions, CallResult, StreamOptions } from '../api/rpc.ts'
import { checkKeys } from '../base/arguments.ts'
import { isAsyncIterable, isObject } from '../base/checks.ts'
import type { Context } from '../base/context.ts'
import { invalid, type PinetError, quote, toPinetError } from '../base/errors.ts'
import { Middleware } from '../base/middleware.ts'
import { checkName } from '../base/names.ts'
import { denied, permits } from '../link/index.ts'
import { compileFilter, FILTER_KEYS, type Peers } from '../membership/index.ts'
import { type Locator, RemoteStream, REQUEST_KEYS, type Requests } from '../requests/index.ts'
import { callbackAsInput, checkCallOptions } from './call-options.ts'
import { copyInput } from './copy-input.ts'
import { Spread } from './spread.ts'

const NO_OPTIONS: CallOptions = Object.freeze({})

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
  readonly #spread: Spread
  #hasNotedExtra = false

  constructor(needs: Needs, gateways: Gateways) {
    this.#needs = needs
    this.#gateways = gateways
    this.#spread = new Spread(needs)
  }

  call(name: string, input: unknown, options: CallOptions = NO_OPTIONS): Promise<unknown> {
    if (this.middleware.isEmpty) return this.#request(name, input, options, streamInCall)
    return this.start(name, input, options).then((output) => {
      if (!(output instanceof RemoteStream)) return output
      output.cancel()
      throw streamInCall(name)
    })
  }

  /** The call starts with the first `for await`, but takes its input and options as they are now. */
  stream(name: string, input: unknown, options?: StreamOptions): AsyncGenerator<unknown, void> {
    let start: () => Promise<unknown>
    try {
      const copy = this.middleware.isEmpty ? this.#copy(input) : copyInput(input, this.#needs.context.limits.maxDepth)
      const fixed = isObject(options) ? { ...options } : options
      start = () => this.start(name, copy, fixed)
    } catch (thrown) {
      start = () => Promise.reject(thrown)
    }
    return (async function* () {
      yield* itemsOf(start())
    })()
  }

  async callAll(name: string, input: unknown, options: PeerFilter & RequestOptions = {}): Promise<CallResult[]> {
    const { context: { limits }, peers, requests } = this.#needs
    const { self } = peers
    checkName('handler name', name, limits.maxNameLength)
    checkKeys('option', options, [...FILTER_KEYS, ...REQUEST_KEYS])
    if (!permits(self.profile.permissions, 'call', name)) throw denied('call', name)
    const accepts = compileFilter(options, self.info)
    const copy = this.#copy(input)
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
  start(name: string, input: unknown, options: StreamOptions = NO_OPTIONS): Promise<unknown> {
    if (this.middleware.isEmpty) return this.#request(name, input, options)
    try {
      const outgoing = { name, input: copyInput(input, this.#needs.context.limits.maxDepth), options }
      return this.middleware.run(outgoing, (call) => this.#request(call.name, call.input, call.options))
    } catch (thrown) {
      return Promise.reject(thrown)
    }
  }

  /** Whether a live peer, or this one, has the handler. */
  isOffered(name: string): boolean {
    return this.#needs.peers.nearest('handler', name) !== undefined
  }

  /** Says once that what follows a call's options is ignored. */
  noteExtraArguments(name: string, extra: unknown[]): void {
    if (this.#hasNotedExtra || extra.every((argument) => argument === undefined)) return
    this.#hasNotedExtra = true
    this.#needs.context.reporter.error(invalid(`The call ${quote(name)} ignored what followed its options. It takes one input and returns a promise: put several values in an object.`))
  }

  #copy(input: unknown): unknown {
    if (typeof input === 'function') throw callbackAsInput()
    return this.#needs.context.codec.copy(input)
  }

  #request(name: string, input: unknown, options: StreamOptions, refuseStream?: typeof streamInCall): Promise<unknown> {
    const { context, peers, requests } = this.#needs
    try {
      if (options !== NO_OPTIONS) checkCallOptions(options)
      if (typeof input === 'function') throw callbackAsInput()
      const { to, spread } = options
      // A name that some peer offers has passed that peer's checks, so only the other case pays for them.
      const known = spread ? undefined : to === undefined ? peers.nearest('handler', name) : peers.find(to)
      if (known !== undefined && (to === undefined || known.offered('handler').has(name))) {
        return requests.request(known, 'call', name, input, options, refuseStream)
      }
      checkName('handler name', name, context.limits.maxNameLength)
      const asked = spread ? undefined : this.#gateways.ask(to, { right: 'call', name, value: input }, options)
      return asked ?? requests.request(this.#locator(name, options), 'call', name, input, options, refuseStream)
    } catch (thrown) {
      return Promise.reject(thrown)
    }
  }

  #locator(name: string, { to, spread }: StreamOptions): Locator {
    const { requests } = this.#needs
    if (spread) return { ...requests.byOffer('handler', name), find: () => this.#spread.choose(name) }
    return to === undefined ? requests.byOffer('handler', name) : requests.byMember(to)
  }
}

function streamInCall(name: string): PinetError {
  return invalid(`The handler ${quote(name)} streams its result. Read it with stream().`)
}

/** A handler that does not stream counts as a stream of one item. */
export async function* itemsOf(started: Promise<unknown>): AsyncGenerator<unknown, void> {
  const output = await started
  if (isAsyncIterable(output)) yield* output
  else yield output
}
