import { isObject } from '../../src/base/checks.ts'
import { isLabel } from '../../src/base/names.ts'

const STATES = ['joining', 'standby', 'active', 'left'] as const
const LONGEST = 1024

/** What gateways tell each other on `<prefix>/gateways`. `joining` asks the others to announce themselves too. */
export interface Announcement {
  readonly gateway: string
  /** The id of its peer, by which the others tell whether it is in their mesh. */
  readonly peer: string
  readonly state: typeof STATES[number]
}

export function formatAnnouncement({ gateway, peer, state }: Announcement): Buffer {
  return Buffer.from(JSON.stringify({ gateway, peer, state }))
}

/** Returns nothing for any other payload. */
export function parseAnnouncement(payload: Buffer): Announcement | undefined {
  let fields: unknown
  try {
    if (payload.length <= LONGEST) fields = JSON.parse(payload.toString())
  } catch {
    return undefined
  }
  if (!isObject(fields)) return undefined
  const { gateway, peer, state: given } = fields
  const state = STATES.find((known) => known === given)
  return state !== undefined && isLabel(gateway, 128) && isLabel(peer, 128) ? { gateway, peer, state } : undefined
}
