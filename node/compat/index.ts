import type { MeshTypes } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import { startGateway } from './gateway.ts'
import { checkOptions, type Gateway, type GatewayOptions } from './options.ts'
import { p2pnetworkProtocol } from './p2pnetwork/index.ts'
import { pinetProtocol } from './pinet/index.ts'

export type { Gateway, GatewayOptions }

/** Speaks PiNet's JSON: as a server on `listen`, and as a client to `connect`. */
export function pinetGateway<Types extends MeshTypes>(peer: Peer<Types>, options: GatewayOptions): Promise<Gateway> {
  return startGateway(peer, () => [pinetProtocol, checkOptions(options)])
}

/** Makes Python p2pnetwork nodes neighbours of this peer. */
export function p2pnetworkGateway<Types extends MeshTypes>(
  peer: Peer<Types>,
  options: GatewayOptions
): Promise<Gateway> {
  return startGateway(peer, () => [p2pnetworkProtocol, checkOptions(options)])
}
