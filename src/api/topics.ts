import type { PeerFilter, PeerInfo, Untyped } from './common.ts'

export interface TopicContext {
  readonly topic: string
  readonly from: PeerInfo
  /** When it was published, on this peer's `Date.now()` scale. */
  readonly time: number
}

/** What `for await` gets from a subscription. */
export interface TopicEvent<Data = Untyped> extends TopicContext {
  readonly data: Data
}

export interface PublishOptions {
  /** It is dropped rather than sent once it is this old. The subscriber sees a gap. */
  maxAgeMs?: number
}

export interface SubscribeOptions extends PeerFilter {
  /**
   * Told how many messages were lost, at the place where they are missing. `Infinity`: the publisher gave this peer up
   * and cannot say. Without it, a loss is an `error` event.
   */
  onGap?: (count: number, context: { from: PeerInfo }) => unknown
}

export interface Message<Data = Untyped> {
  /** Unique in the mesh, and the same at every peer that gets it. */
  readonly id: string
  readonly from: PeerInfo
  readonly data: Data
  /** The sender's wall clock in milliseconds since 1970. For display only: it may be wrong. */
  readonly time: number
  /** Sends a message to the sender alone. */
  reply(data: unknown): Promise<void>
}

export interface BroadcastOptions {
  /** Only peers at most this many links away. 1 is the neighbours. */
  hops?: number
  /** Names or ids. */
  exclude?: string | readonly string[]
}
