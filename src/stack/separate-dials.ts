import type { Libp2p } from '@libp2p/interface'
import { abortQuietly, addressOf, type Network } from '../transport/index.ts'

/** Dials on a user's own node, whose queue gives one connection to all who dial the same peer or address at once. */
export function separateDials(libp2p: Libp2p): Network['dial'] {
  const taken = new WeakSet<object>()
  return async (address, signal) => {
    // Other transports, such as a relay's, need the id.
    const last = addressOf(address).scheme === 'other' ? undefined : address.getComponents().at(-1)
    const id = last?.name === 'p2p' ? last.value : undefined
    const target = id === undefined ? address : address.decapsulate(`/p2p/${id}`)
    for (;;) {
      // Forced, because libp2p would otherwise hand back a connection that only looks alive.
      const connection = await libp2p.dial(target, { force: true, signal })
      if (taken.has(connection)) continue
      taken.add(connection)
      if (id === undefined || connection.remotePeer.equals(id)) return connection
      abortQuietly(connection)
      throw new Error('UnexpectedPeer')
    }
  }
}
