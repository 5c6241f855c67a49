import type { Untyped } from '../../src/api/common.ts'
import type { PeerOptions } from '../../src/api/options.ts'
import type { Peer } from '../../src/api/peer.ts'
import { checkFunction } from '../../src/base/arguments.ts'
import { Emitter } from '../../src/base/emitter.ts'
import { invalid, type PinetError, stopped, toPinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { copyInput } from '../../src/rpc/index.ts'
import { createPeer } from '../index.ts'
import { Frames } from './frames.ts'

/** Where a provider gets its peer. */
export type PeerSource =
  | {
    /** Starts a peer on mount and stops it on unmount. Options with other contents start a new one. */
    options: PeerOptions
    peer?: undefined
  }
  | {
    /** A peer that you start and stop yourself. */
    peer: Peer<Untyped>
    options?: undefined
  }

/** The peer of one provider. Making a holder starts nothing, so a render that React throws away leaks nothing. */
export class Holder {
  readonly frames = new Frames()
  readonly events = new Emitter<{ change: [] }>()
  peer?: Peer
  /** Why the peer did not start, or why its latest dial failed. */
  failure?: PinetError
  readonly #options?: PeerOptions
  #starting?: Promise<Peer>
  #users = 0
  #ended = false

  constructor({ peer, options }: { peer?: Peer, options?: PeerOptions } = {}) {
    if ((peer === undefined) === (options === undefined)) {
      throw invalid('Give the provider one of `options` and `peer`.')
    }
    this.peer = peer
    this.#options = options && { ...options }
  }

  /** A child's effect runs before its provider's, so whichever asks first starts the peer. */
  async started(): Promise<Peer> {
    if (this.peer !== undefined) return this.peer
    if (this.#ended) throw stopped()
    return this.#starting ??= this.#start(this.#options ?? {})
  }

  /** Makes a request with `input` as it is now, even if the peer has yet to start. Never throws. */
  async withPeer<Input, Output>(input: Input, request: (peer: Peer, input: Input) => Promise<Output>): Promise<Output> {
    if (this.peer !== undefined) return request(this.peer, input)
    const copy = copyInput(input, DEFAULT_LIMITS.maxDepth) as Input
    return request(await this.started(), copy)
  }

  /** Keeps a peer made from options running until the returned function is called. */
  retain(): () => void {
    this.#users++
    this.#ended = false
    this.started().catch(() => {})
    return () => {
      this.#users--
      // StrictMode mounts again at once, and keeps the same peer.
      queueMicrotask(() => this.#users === 0 && this.#end())
    }
  }

  async #start(options: PeerOptions): Promise<Peer> {
    try {
      if (options.reconnect !== undefined) checkFunction('reconnect', options.reconnect)
      const peer = await createPeer({
        ...options,
        reconnect: (redial) => {
          this.#change(this.peer, redial.error)
          return options.reconnect?.(redial)
        }
      })
      if (!this.#ended) this.#change(peer, this.failure)
      return peer
    } catch (thrown) {
      this.#change(undefined, toPinetError(thrown, 'INVALID'))
      throw thrown
    }
  }

  #end(): void {
    if (this.#options === undefined) return
    this.#starting?.then((peer) => peer.stop()).catch(() => {})
    this.#starting = undefined
    this.#ended = true
    this.#change(undefined, undefined)
  }

  #change(peer: Peer | undefined, failure: PinetError | undefined): void {
    this.peer = peer
    this.failure = failure
    this.events.emit('change')
  }
}
