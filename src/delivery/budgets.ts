import { KiB, MiB } from '../base/limits.ts'
import { Channel, type Route } from '../routing/index.ts'

/** How much may be under way from end to end, and how long each end waits, as the route's rate and delay allow. */

export const FAST_WINDOW = 2 * MiB
const LARGEST_WINDOW = 32 * MiB
const SMALLEST_WINDOW = 1000
/** What is sent can no longer be dropped for its age, so on a slow route only this much of it may queue. */
const QUEUE_MS = 250

/** Bytes that one peer may have unconfirmed on one channel. It also bounds what it leaves at its forwarders. */
export function windowOf(route: Route | undefined, channel: Channel): number {
  if (route === undefined || route.isFast) return FAST_WINDOW
  const carried = route.bytesPerMs * (1.5 * route.roundTripMs + QUEUE_MS)
  const isDroppable = channel === Channel.Messages || channel === Channel.Variables
  const [least, most] = isDroppable ? [SMALLEST_WINDOW, FAST_WINDOW] : [FAST_WINDOW, LARGEST_WINDOW]
  return Math.min(most, Math.max(least, carried))
}

export function receiptBytesOf(route: Route | undefined, channel: Channel): number {
  return Math.min(32 * KiB, windowOf(route, channel) / 3)
}

/** A trickle is confirmed this late, so that one receipt covers many packets. */
export function receiptDelayOf(route: Route | undefined): number {
  return route?.isFast === false ? 1000 : 200
}

/** How long a sender waits for a receipt before it asks for one. */
export function probeDelayOf(route: Route): number {
  return receiptDelayOf(route) + 2 * route.roundTripMs + 200
}
