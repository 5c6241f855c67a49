import type { MeshTypes } from '../../src/api/common.ts'
import type { Peer } from '../../src/api/peer.ts'
import { startGateway } from './gateway.ts'
import type { MqttGateway, MqttGatewayOptions } from './types.ts'

export type { MqttGateway, MqttGatewayOptions }

/** Puts the mesh's variables, topics and handlers on an MQTT broker: yours at `connect`, or its own at `listen`. */
export function mqttGateway<Types extends MeshTypes>(
  peer: Peer<Types>,
  options: MqttGatewayOptions
): Promise<MqttGateway> {
  return startGateway(peer, options)
}
