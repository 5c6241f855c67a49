import type { RequestOptions, Untyped } from '../api/common.ts'
import type { MapChange, SharedMap } from '../api/shared-map.ts'
import { checkFunction, checkKeys } from '../base/arguments.ts'
import { invalid, quote, stopped } from '../base/errors.ts'
import { denied, permits } from '../link/index.ts'
import type { Layers } from '../replica/layers.ts'
import { Deadline } from '../replica/deadline.ts'
import { checkFields, checkKeyLength } from '../replica/values.ts'
import type { Contents, Write } from './contents.ts'

export const MAP_PREFIX = 'pinet.map.'

/** How a copy stays level with the others, which differs between members and guests. */
export interface Copy {
  readonly ready: Promise<void>
  /** Resolves with whether the key had a value. */
  write(write: Write, deadline: Deadline): Promise<boolean>
  review(): void
  stop(): void
}

/** What `sharedMap` returns. `SharedMap` documents each member. */
export class MapHandle implements SharedMap {
  readonly name: string
  readonly ready: Promise<void>
  readonly #layers: Layers
  readonly #contents: Contents
  readonly #copy: Copy

  constructor(layers: Layers, name: string, contents: Contents, copy: Copy) {
    this.name = name
    this.ready = copy.ready
    this.#layers = layers
    this.#contents = contents
    this.#copy = copy
  }

  get size(): number {
    return this.#readable.keys.size
  }

  get(key: string): Untyped {
    return this.#readable.get(key)
  }

  has(key: string): boolean {
    return this.#readable.keys.has(key)
  }

  keys(): IterableIterator<string> {
    return this.#readable.keys.values()
  }

  * values(): IterableIterator<Untyped> {
    for (const key of this.keys()) yield this.get(key)
  }

  * entries(): IterableIterator<[string, Untyped]> {
    for (const key of this.keys()) yield [key, this.get(key)]
  }

  [Symbol.iterator](): IterableIterator<[string, Untyped]> {
    return this.entries()
  }

  forEach(callback: (value: Untyped, key: string, map: this) => unknown): void {
    checkFunction('The callback', callback)
    for (const [key, value] of this) callback(value, key, this)
  }

  async set(key: string, value: unknown, options?: RequestOptions): Promise<void> {
    await this.#write({ type: 'set', key, value: this.#layers.context.codec.encode(value) }, options)
  }

  async delete(key: string, options?: RequestOptions): Promise<boolean> {
    return this.#write({ type: 'delete', key }, options)
  }

  async merge(key: string, fields: object, options?: RequestOptions): Promise<void> {
    await this.#write({ type: 'merge', key, value: this.#layers.context.codec.encode(checkFields(fields)) }, options)
  }

  on(event: 'change', listener: (change: MapChange) => unknown): () => void {
    checkKeys('event', { [event]: true }, ['change'])
    checkFunction('The listener', listener)
    const tell = (key: string): unknown =>
      listener({ type: this.has(key) ? 'set' : 'delete', key, value: this.get(key) })
    return this.#readable.events.on('change', (key) => this.#layers.context.reporter.run('change', tell, [key]))
  }

  get #readable(): Contents {
    this.#need('read')
    return this.#contents
  }

  #need(right: 'read' | 'write'): void {
    const { permissions } = this.#layers.peers.self.profile
    if (permissions && !permits(permissions, right, MAP_PREFIX + this.name)) throw denied(right, MAP_PREFIX + this.name)
  }

  #write(write: Write, options?: RequestOptions): Promise<boolean> {
    if (this.#layers.context.isStopped) throw stopped()
    this.#need('write')
    if (typeof write.key !== 'string') throw invalid(`A shared map's key is a string, not ${quote(write.key)}.`)
    checkKeyLength(write.key, this.#layers.context.limits)
    return this.#copy.write(write, new Deadline(this.#layers, options))
  }
}
