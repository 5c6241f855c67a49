/** What one peer accepts. Past a limit comes `TOO_LARGE` or `OVERLOADED`, at the sender and at the receiver. */
export interface Limits {
  /** Bytes of one encoded value, after decompression. Default 16 MiB. */
  maxMessageBytes: number
  /** Levels of nesting in a value. Default 128. */
  maxDepth: number
  /** Parts of a value other than JSON's scalars, since each costs far more memory than wire. Default 500,000. */
  maxObjects: number
  /** Requests in flight to or from one peer. Default 10,000. */
  maxCalls: number
  /** Characters in the name of a peer, handler, topic or variable. Default 512. */
  maxNameLength: number
  /** Handlers, variables, subscriptions or watches of one peer, of each kind. Default 10,000. */
  maxOffers: number
  /** Bytes that may wait on one link, and of requests or replies for one peer. Default 64 MiB. */
  maxQueueBytes: number
  /** Bytes of topics and messages kept for a peer that is slow or away. Default 16 MiB. */
  replayBytes: number
  /** How long they are kept for a peer that is away. Default 5 minutes. */
  replayMs: number
  /** How long a new connection has to prove itself. Default 5 s. */
  handshakeMs: number
  /** Memory for the past values of all of this peer's variables. Default 128 MiB. */
  historyBytes: number
}

export const KiB = 1024
export const MiB = 1024 * KiB

export const DEFAULT_LIMITS: Readonly<Limits> = {
  maxMessageBytes: 16 * MiB,
  maxDepth: 128,
  maxObjects: 500_000,
  maxCalls: 10_000,
  maxNameLength: 512,
  maxOffers: 10_000,
  maxQueueBytes: 64 * MiB,
  replayBytes: 16 * MiB,
  replayMs: 300_000,
  handshakeMs: 5000,
  historyBytes: 128 * MiB
}

/** How far the wire format and the call stack let a limit be raised. */
export const HIGHEST_LIMITS: Readonly<Partial<Limits>> = {
  maxMessageBytes: 1024 * MiB,
  maxDepth: 1000,
  maxNameLength: 4096,
  maxOffers: 50_000,
  handshakeMs: 600_000
}
