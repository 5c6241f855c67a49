import type { Layers } from '../replica/index.ts'
import { type Copy, MAP_PREFIX } from './copy.ts'
import { GuestCopy } from './guest-copy.ts'
import { MemberCopy } from './member-copy.ts'

/** The entry of the code that is loaded when the first map is opened. */
export function openCopy(layers: Layers, name: string, leaseMs: number | undefined): Copy {
  return layers.peers.self.info.guest ? new GuestCopy(layers, MAP_PREFIX + name) : new MemberCopy(layers, name, leaseMs)
}
