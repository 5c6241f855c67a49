import { utf8 } from '../base/bytes.ts'
import { PinetError } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { LARGEST_GUEST_RECORD, LARGEST_RECORD } from '../link/index.ts'
import type { Session } from './session.ts'

const OFFER_BYTES = 32
/** Every peer keeps a branch of an index for each segment of a pattern. */
const SEGMENT_BYTES = 128
const PROFILE_BYTES = 128 * KiB
/** The part of its own record that a user may fill. The rest is for links, addresses and revocations. */
export const OWN_SHARE = 0.95

/** What an offer counts for in its record: at least its bytes on the wire. */
export function sizeOfOffer(kind: string, name: string): number {
  const segments = kind === 'subscription' || kind === 'watch' ? name.split('.').length : 0
  return OFFER_BYTES + utf8(kind + name).length + segments * SEGMENT_BYTES
}

/** A record grows by steps, but has to fit one frame when a new neighbour gets the whole of it. */
export function checkRecordSize({ info, recordSize }: Session, added: number, share = 1): void {
  const limit = Math.floor(((info.guest ? LARGEST_GUEST_RECORD : LARGEST_RECORD) - PROFILE_BYTES) * share)
  if (recordSize + added <= limit) return
  throw new PinetError('OVERLOADED', `The names and patterns of one ${info.guest ? 'guest' : 'peer'} may take ${limit} bytes in all. Use fewer or shorter ones, or wildcards.`)
}
