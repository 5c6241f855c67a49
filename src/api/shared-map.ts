import type { PeerInfo, RequestOptions, Untyped } from './common.ts'

export interface SharedMapOptions {
  /** After a write, the key is the writer's for this long, and any other writer gets `LEASED`. */
  leaseMs?: number
}

export interface MapChange<Value = Untyped> {
  readonly type: 'set' | 'delete'
  readonly key: string
  /** The whole new value, after a `merge` too. */
  readonly value: Value | undefined
  /** The peer that made the write. Absent if this peer does not know it, as when it stopped long ago. */
  readonly from: PeerInfo | undefined
}

/** A map of which every peer that opens it has a copy. Reads are local, and each gives a fresh copy of the value. */
export interface SharedMap<Value = Untyped> extends Iterable<[string, Value]> {
  readonly name: string
  /** Resolves when this copy has caught up with those in reach. Writes wait for it by themselves. */
  readonly ready: Promise<void>
  readonly size: number
  get(key: string): Value | undefined
  has(key: string): boolean
  keys(): IterableIterator<string>
  values(): IterableIterator<Value>
  entries(): IterableIterator<[string, Value]>
  forEach(callback: (value: Value, key: string, map: this) => unknown): void

  /** Resolves when the write is stored here, and on every copy that keeps up. */
  set(key: string, value: Value, options?: RequestOptions): Promise<void>
  /** Many `set`s at once. If an entry is bad, none is written. */
  setMany(
    entries: Iterable<readonly [string, Value]> | Readonly<Record<string, Value>>, options?: RequestOptions
  ): Promise<void>
  /** Deletes the key and resolves with this copy's value. Without a lease, two members may both get it. */
  pop(key: string, options?: RequestOptions): Promise<Value | undefined>
  /** Resolves with whether this copy had the key. */
  delete(key: string, options?: RequestOptions): Promise<boolean>
  /** Sets these fields of the key's object, which is created if absent. Concurrent merges lose no field. */
  merge(key: string, fields: Partial<Value> & object, options?: RequestOptions): Promise<void>
  /** For this peer's writes too. Returns the function that removes the listener. */
  on(event: 'change', listener: (change: MapChange<Value>) => unknown): () => void
}
