import type { Connection as Libp2pConnection, Libp2p } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Address } from './address.ts'
import type { Compression } from './segments.ts'

export type Connection = Pick<Libp2pConnection, 'remotePeer' | 'timeline' | 'newStream' | 'close' | 'abort'>

/** What the link layer needs from a runtime's adapter. */
export interface Network {
  /** A libp2p node, or in a browser just the part that dials. */
  readonly libp2p: Pick<Libp2p, 'peerId'> & Partial<Pick<Libp2p, 'handle' | 'unhandle'>> & {
    dial(address: Multiaddr, options: { force: boolean, signal: AbortSignal }): Promise<Connection>
  }
  /** Absent on a user's own libp2p node, whose connections are not ours to police or to close. */
  readonly guard?: Guard
  readonly compression?: Compression
  /** Throws `INVALID` for an address that can never be dialled from here. */
  checkDial?(address: Address): void
  /** Words for a failed dial, where the runtime knows more than the error says. */
  explainDial?(address: Address): string | undefined
}

/** Holds each connection to a few KiB and a few seconds until it is admitted. */
export interface Guard {
  /** How many inbound connections there have been. */
  readonly accepted: number
  /** Lifts the limits. Call the result whenever the connection's bytes reach the link. */
  admit(connection: Connection): () => void
}
