import type { PeerInfo, RequestOptions, Subscription, Untyped } from './common.ts'

/** Text and bytes are different keys, even when the bytes spell the text. */
export type DhtKey = string | Uint8Array

/** A peer that has joined the ring. */
export interface RingMember extends PeerInfo {
  /** How far round the ring it sits, from 0 up to 1. It owns the keys from its predecessor's position to its own. */
  readonly position: number
}

export interface DhtLookup {
  /** How far round the ring the key falls, from 0 up to 1. */
  readonly position: number
  readonly owner: RingMember
  /** The members that were asked, in order: first this peer or the member nearest to it, last the owner. */
  readonly path: RingMember[]
  /** The members that keep a copy, the owner first. */
  readonly replicas: RingMember[]
}

/** The ring as this peer sees it now. A peer that has not joined has only `members`. */
export interface RingView {
  /** Every member in reach, by position. */
  readonly members: RingMember[]
  readonly self: RingMember | undefined
  /** In a ring of one, both are the peer itself. */
  readonly successor: RingMember | undefined
  readonly predecessor: RingMember | undefined
  readonly successors: RingMember[]
  /** The distinct members in the finger table, nearest first. */
  readonly fingers: RingMember[]
  /** The keys of which this peer keeps a copy. */
  readonly stored: number
}

export interface DhtEvent {
  readonly type: 'set' | 'delete'
  readonly key: DhtKey
  /** The whole new value, after a `merge` too. */
  readonly value: Untyped
}

export interface DhtJoinOptions extends RequestOptions {
  /** Resolve only once the ring has this many members, this one included. It serves in the meantime. */
  minMembers?: number
}

export interface DhtWatchOptions {
  /** The watcher fell behind, and this many events were dropped. */
  onGap?: (count: number) => unknown
}

/** A dictionary spread over the peers that have joined the ring. Any peer may use it without joining. */
export interface Dht {
  /** Starts to store a share. Resolves when this peer holds every copy that falls to it. */
  join(options?: DhtJoinOptions): Promise<void>
  /** Resolves when its copies are with the members that stay. The last member keeps them for its next `join`. */
  leave(options?: RequestOptions): Promise<void>

  /** Resolves when a majority of the key's copies have it. */
  set(key: DhtKey, value: unknown, options?: RequestOptions): Promise<void>
  /** Many `set`s in few requests. It is not a transaction. */
  setMany(
    entries: Iterable<readonly [DhtKey, unknown]> | Readonly<Record<string, unknown>>, options?: RequestOptions
  ): Promise<void>
  get<Value = Untyped>(key: DhtKey, options?: RequestOptions): Promise<Value | undefined>
  has(key: DhtKey, options?: RequestOptions): Promise<boolean>
  /** Resolves with whether the key was there. A guest that may not read always gets `false`. */
  delete(key: DhtKey, options?: RequestOptions): Promise<boolean>
  /** Deletes the key and resolves with its value. Of concurrent pops, one gets it. */
  pop<Value = Untyped>(key: DhtKey, options?: RequestOptions): Promise<Value | undefined>
  /** Sets these fields of the key's object, which is created if absent. Concurrent merges lose no field. */
  merge(key: DhtKey, fields: object, options?: RequestOptions): Promise<void>

  /** In ring order, a page at a time. `timeoutMs` bounds each page. */
  keys(options?: RequestOptions): AsyncIterableIterator<DhtKey>
  values<Value = Untyped>(options?: RequestOptions): AsyncIterableIterator<Value>
  entries<Value = Untyped>(options?: RequestOptions): AsyncIterableIterator<[DhtKey, Value]>
  /** Every write from `ready` on, by any peer. Each key's last event has the value that `get` gives. */
  watch(callback?: (event: DhtEvent) => unknown, options?: DhtWatchOptions): Subscription<DhtEvent>

  /** Runs a Chord lookup, whether or not the owner is known already. */
  lookup(key: DhtKey, options?: RequestOptions): Promise<DhtLookup>
  ring(): RingView
}
