import type { MeshTypes } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import { type AppnetGatewayOptions, appnetProtocol } from './appnet/index.ts'
import { startGateway } from './gateway.ts'
import { checkOptions, type Gateway, type GatewayOptions } from './options.ts'
import { p2pnetworkProtocol } from './p2pnetwork/index.ts'
import { pinetProtocol } from './pinet/index.ts'
import { type Py2pGatewayOptions, py2pProtocol } from './py2p/index.ts'

export type { AppnetGatewayOptions, Gateway, GatewayOptions, Py2pGatewayOptions }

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

/** Makes this peer a node of a py2p or js2p mesh network. */
export function py2pGateway<Types extends MeshTypes>(peer: Peer<Types>, options: Py2pGatewayOptions): Promise<Gateway> {
  return startGateway(peer, () => py2pProtocol(options))
}

/** Makes this peer one of app-net's peers: calls and events both ways. */
export function appnetGateway<Types extends MeshTypes>(
  peer: Peer<Types>,
  options: AppnetGatewayOptions
): Promise<Gateway> {
  return startGateway(peer, () => appnetProtocol(options))
}
