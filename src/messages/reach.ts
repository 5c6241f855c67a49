import type { PeerInfo } from '../api/common.ts'

/** How far a broadcast goes. It travels in the entry's name, so that a gateway can pass it on to gateways. */
export interface Reach {
  readonly hops: number
  readonly exclude: readonly string[]
}

const LONGEST_NAME = 4096

/** Never empty, which is the name of a direct message. */
export function nameOfReach({ hops, exclude }: Reach): string {
  const name = [hops === Infinity ? '*' : hops, ...exclude].join('\n')
  // Too many to list: no outsider of another peer gets it, so that none gets what it was excluded from.
  return name.length <= LONGEST_NAME ? name : '0'
}

export function reachOfName(name: string): Reach {
  const [hops, ...exclude] = name.split('\n')
  return { hops: hops === '*' ? Infinity : Number(hops), exclude }
}

export function reaches({ hops, exclude }: Reach, distance: number, { id, name }: PeerInfo): boolean {
  return distance <= hops && !exclude.includes(id) && !exclude.includes(name)
}
