import type { Connection as Libp2pConnection, Libp2p } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Address } from './address.ts'
import type { BufferedPipe } from './buffered-pipe.ts'

export type Connection = Pick<Libp2pConnection, 'remotePeer' | 'timeline' | 'newStream' | 'close' | 'abort'>

/** Raw DEFLATE, from whichever library suits the runtime. */
export interface Compression {
  deflate(bytes: Uint8Array): Uint8Array
  /** Throws if the result would be longer than `limit`. */
  inflate(bytes: Uint8Array, limit: number): Uint8Array
}

/** What the link layer needs from a runtime's adapter. */
export interface Network {
  /** A libp2p node, or in a browser just its identity. */
  readonly libp2p: Pick<Libp2p, 'peerId'> & Partial<Pick<Libp2p, 'handle' | 'unhandle' | 'addEventListener'>>
  /** Opens a new connection, which no other call is given: each carries one handshake and one path. */
  dial(address: Multiaddr, signal: AbortSignal): Promise<Connection>
  /** Absent on a user's own libp2p node, whose connections are not ours to police or to close. */
  readonly guard?: Guard
  readonly compression?: Compression
  /** A faster Ed25519 than the portable one, for the proof that a member gives each guest. */
  readonly sign?: (message: Uint8Array, seed: Uint8Array) => Uint8Array
  /** Throws `INVALID` for an address that can never be dialled from here. */
  checkDial?(address: Address): void
  /** Words for a failed dial, from the text of its error and what the runtime knows. */
  readonly explainDial?: (address: Address, text: string) => string | undefined
}

/** Holds each connection to a few KiB and a few seconds until it is admitted. */
export interface Guard {
  /** How many inbound connections there have been. */
  readonly accepted: number
  of(connection: Connection): Guarded | undefined
}

export interface Guarded {
  /** The plaintext, if the two ends agreed to do without a muxer. It does not keep the bytes that it is given. */
  readonly direct?: BufferedPipe
  /** From the socket. It grows before a whole Noise message is there, so it shows life on the slowest link. */
  readonly bytesRead: number
  /** The most that may pass before the other end sees life. */
  pieceBytes?: number
  /** Lifts a stranger's limits. */
  admit(): void
  /** Call it whenever the connection's bytes reach the link. */
  delivered(): void
}
