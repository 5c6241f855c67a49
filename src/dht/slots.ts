import { positionOf, POSITIONS } from '../replica/index.ts'
import { distance } from './circle.ts'

/**
 * Where members are on the ring. Positions hashed from peer ids would give some of 16 members twice the mean load, so
 * members take numbered slots, each of which halves one of the widest gaps: 0, 1/2, 1/4, 3/4, 1/8 and so on.
 */

export const COPIES = 5
export const SLOTS = 2 ** 20
/** Members that have left can leave the rest uneven. Past this share of the mean load, one of them moves. */
const MOST_LOAD = 1.35

export interface Claim {
  readonly id: string
  readonly slot: number
  readonly position: number
}

/** The id adds a tiny offset, so the ring is correct even while two members claim one slot. */
export function positionIn(slot: number, id: string): number {
  let position = positionOf(id) % (POSITIONS / SLOTS)
  for (let width = POSITIONS / 2; slot > 0; slot >>= 1, width /= 2) position += (slot & 1) * width
  return position
}

/** The free slot that has `skip` free ones below it. */
export function freeSlot(claims: readonly Claim[], skip = 0): number {
  const taken = new Set(claims.map(({ slot }) => slot))
  for (let slot = 0; ; slot++) if (!taken.has(slot) && skip-- === 0) return slot
}

/** Of members with one slot the lowest id stays, and the others share out the free slots with no need to talk. */
export function undisputedSlot(claims: readonly Claim[], mine: Claim): number {
  const losers = claims.filter((claim, i) => [-1, 1].some((step) => claims[i + step]?.slot === claim.slot))
    .filter((claim, _, sharing) => sharing.some(({ slot, id }) => slot === claim.slot && id < claim.id))
  if (!losers.some(({ id }) => id === mine.id)) return mine.slot
  return freeSlot(claims, losers.filter(({ id }) => id < mine.id).length)
}

/** If the load is uneven, the member with the highest slot fills the lowest gap. `claims` are in ring order. */
export function evenSlot(claims: readonly Claim[], mine: Claim): number {
  const { length } = claims
  const isUneven = length > COPIES && claims.some(({ position }, i) =>
    distance(claims.at(i - COPIES)?.position ?? 0, position) / POSITIONS > MOST_LOAD * COPIES / length)
  return isUneven && claims.every(({ slot }) => slot <= mine.slot) ? Math.min(mine.slot, freeSlot(claims)) : mine.slot
}
